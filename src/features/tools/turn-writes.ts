import type { Store } from "../../db/store.js";
import type { Answer, ChatAnswer } from "../../domain/message.js";
import { isAnswer } from "../../domain/message-guards.js";
import { sentWriteCalls, type WriteCall } from "../../domain/tool.js";
/**
 * Lists the tool calls that any of a turn's answers has made, and that may have changed something. Another
 * answer to the question must know of them, so that it does not make them again.
 */
export const sentWritesOfTurn = (answers: Answer[]): WriteCall[] => [
  ...new Map(answers.flatMap(sentWriteCalls).map((write) => [write.id, write])).values(),
];

/** Returns an answer's own `writes`, and those that the other answers of its turn have made since. */
export async function loadWritesForNextRound(store: Store, answer: ChatAnswer): Promise<WriteCall[]> {
  const { writes = [] } = answer;
  const ofTurn = sentWritesOfTurn((await store.messages.unmasked.listTurn(answer)).filter(isAnswer));
  return [...writes, ...ofTurn.filter(({ id }) => !writes.some((own) => own.id === id))];
}
