import type { Store } from "../../db/store.js";
import type { ChatAnswer } from "../../domain/message.js";
import { isAnswer } from "../../domain/message-guards.js";
import { sentWritesOfTurn, type WriteCall } from "../../domain/tool.js";

/**
 * Returns an answer's own `writes`, and those that the other answers of its turn have made since, so that it
 * does not make them again.
 */
export async function loadWritesForNextRound(store: Store, answer: ChatAnswer): Promise<WriteCall[]> {
  const { writes = [] } = answer;
  const ofTurn = sentWritesOfTurn((await store.messages.unmasked.listTurn(answer)).filter(isAnswer));
  return [...writes, ...ofTurn.filter(({ id }) => !writes.some((own) => own.id === id))];
}
