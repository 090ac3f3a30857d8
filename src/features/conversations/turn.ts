import type { Store } from "../../db/store.js";
import type { ConversationId } from "../../domain/ids.js";
import type { Answer, Message, UserMessage, WorkMessage } from "../../domain/message.js";
import { isAnswer, isComparisonAnswer, isWork } from "../../domain/message-guards.js";
import { UserError } from "../../support/errors.js";

/** A question with all that has been added to it. Never show its answers: blind ones are not masked. */
export interface StoredTurn {
  question: UserMessage;
  answers: Answer[];
  /** The `rank` that sorts a new message after all of the turn's messages. */
  nextRank: number;
}

/** How many of the latest messages are searched for work, since people may have posted after it. */
const RECENT_MESSAGES = 200;

/** Lists a conversation's latest work before a position, newest first. Blind answers are not masked. */
export async function listLatestWork(
  store: Store,
  id: ConversationId,
  position: number,
): Promise<WorkMessage[]> {
  return (await store.messages.unmasked.listBefore(id, { position, rank: 0 }, RECENT_MESSAGES)).filter(
    isWork,
  );
}

/**
 * Picks the latest answer that has a question, from work that is listed newest first. A merge has a question
 * only in the new thread that it opens.
 */
export const latestAnswerToQuestion = (work: WorkMessage[]): Answer | undefined =>
  work.filter(isAnswer).find(({ merges }) => !merges?.sameThread);

/** Loads the turn of an answer, for adding another answer to it. Throws if the question has been deleted. */
export async function requireTurn(
  store: Store,
  answer: Pick<Message, "conversationId" | "position" | "rank">,
): Promise<StoredTurn> {
  const messages = await store.messages.unmasked.listTurn(answer);
  const question = messages.find((message) => message.kind === "user");
  if (!question)
    throw new UserError("The question has been deleted, so I cannot use it: please ask it again.");
  const nextRank = Math.max(answer.rank, ...messages.map(({ rank }) => rank)) + 1;
  return { question, answers: messages.filter(isAnswer), nextRank };
}

/** Takes "Continue with this" back from these answers. */
export const unpickAnswers = (store: Store, answers: Message[]): Promise<void> =>
  store.messages.markForDelivery(
    answers.flatMap((answer) => (isComparisonAnswer(answer) && answer.picked ? answer._id : [])),
    { picked: false },
  );

/** Returns when an answer read its conversation. Older releases did not record that, so it is estimated. */
export const readAtOf = ({ input, restartedAt, createdAt }: Answer): Date =>
  input?.readAt ?? restartedAt ?? createdAt;

/** Whether the answer was written for an earlier wording of its question. */
export const isAnswerOutdated = (answer: Answer, { editedAt }: UserMessage): boolean =>
  editedAt !== undefined && editedAt > readAtOf(answer);

export const EDITED_QUESTION_MESSAGE =
  "The question was edited after its first answer was written, so ask the new wording with `/compare QUESTION`.";
