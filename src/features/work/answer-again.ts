import type { Store } from "../../db/store.js";
import type { Conversation } from "../../domain/conversation.js";
import { deriveId, type MessageId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { Answer, ChatAnswer, UserMessage } from "../../domain/message.js";
import {
  filesOf,
  hasFailed,
  hasSecondOpinion,
  isAnswer,
  isComparisonAnswer,
} from "../../domain/message-guards.js";
import type { ConversationRef } from "../../domain/new-message.js";
import { sentWritesOfTurn } from "../../domain/tool.js";
import { newWork } from "../../engine/new-work.js";
import type { RequestContext } from "../../engine/request-context.js";
import { requestOnce } from "../../engine/request-once.js";
import type { CreateButton } from "../../engine/view-context.js";
import type { Card } from "../../platforms/platform.js";
import { gatherLinks } from "../attachments/links.js";
import { storeGathered } from "../attachments/store.js";
import { chooseChatModel } from "../conversations/chat-model.js";
import { listLatestWork, requireTurn, unpickAnswers } from "../conversations/turn.js";
import { kindOf } from "./kinds.js";
import { stopWork } from "./stop.js";

/**
 * Requests one more answer to the question of `earlier`. The earlier answers stay in the chat, and later
 * turns see only the new one. Returns false if an answer with this id has been requested before.
 */
export async function addAnswerToTurn(
  ctx: RequestContext,
  conversation: ConversationRef,
  earlier: Answer,
  fields: Pick<ChatAnswer, "_id" | "model"> & Partial<ChatAnswer>,
): Promise<boolean> {
  const { store } = ctx.services;
  const { answers, nextRank } = await requireTurn(store, earlier);
  const work = newWork<ChatAnswer>(conversation, {
    kind: "answer",
    author: ctx.user,
    search: answers.some(({ search }) => search) || undefined,
    writes: sentWritesOfTurn(answers),
    position: earlier.position,
    rank: nextRank,
    ...fields,
  });
  if (await requestOnce(ctx, kindOf(work), work)) return false;
  await Promise.all([
    unpickAnswers(store, answers),
    store.conversations.recordActivity(conversation._id, [ctx.user]),
    store.conversations.recordRewrite(conversation._id),
  ]);
  return true;
}

/**
 * Returns the answer that an edit has just outdated: one model's answer to this question, if that is the
 * conversation's latest and is recent. An answer that has yet to begin will read the new wording, and a
 * failed one has its Retry button.
 */
export async function findAnswerOutdatedByEdit(
  store: Store,
  question: UserMessage,
): Promise<Answer | undefined> {
  const recent = await listLatestWork(store, question.conversationId, Number.MAX_SAFE_INTEGER);
  const answer = recent.filter(isAnswer).find(({ secondOpinionOn }) => !secondOpinionOn);
  if (answer?.position !== question.position) return undefined;
  const isPlain = !isComparisonAnswer(answer) || hasSecondOpinion(answer);
  const isRecent =
    Date.now() - +(answer.restartedAt ?? answer.createdAt) < LIMITS.answerAgainMinutes * 60_000;
  // `readOnly` marks an answer to another bot, which could not press a button.
  const mayOffer = !answer.draws && !answer.readOnly && answer.status !== "pending" && !hasFailed(answer);
  return isPlain && isRecent && mayOffer ? answer : undefined;
}

/** Renders the offer that follows an edit of the question. */
export const answerAgainView = ({ _id }: Answer, button: CreateButton): Card => ({
  body: "You edited your question after I had read it. Do you want an answer to the new wording?",
  buttons: [button("answerAgain", _id)],
});

/** Answers an edited question as it reads now. Returns what to tell the presser if that has been done. */
export async function answerEditedQuestion(
  ctx: RequestContext,
  conversation: Conversation,
  outdated: Answer,
): Promise<string | undefined> {
  const { question } = await requireTurn(ctx.services.store, outdated);
  const chatModel = await chooseChatModel(ctx, conversation, outdated.namedModelId);
  await readAddedLinks(ctx, question);
  const _id = deriveId<MessageId>(outdated._id, "edited question");
  const isNew = await addAnswerToTurn(ctx, { ...conversation, place: outdated.place }, outdated, {
    _id,
    ...chatModel,
  });
  if (!isNew) return "I have answered the edited question already. `/quorum retry` answers it once more.";
  // An answer to the old wording that is still under way could otherwise make the same tool call as the new
  // one.
  await stopWork(ctx, outdated);
  return undefined;
}

/** Fetches the pages that an edit has linked to. The edit itself fetches nothing, since it asks nothing. */
async function readAddedLinks(ctx: RequestContext, question: UserMessage): Promise<void> {
  const { store } = ctx.services;
  const { _id, conversationId, links = [], notes = [] } = question;
  const attached = filesOf(question);
  const linked = await gatherLinks(ctx, links.join(" "));
  const items = linked.items.filter(({ name }) => !attached.some((ref) => ref.name === name));
  const addedNotes = linked.notes.filter((note) => !notes.includes(note));
  if (items.length + addedNotes.length === 0) return;
  const gathered = { items: [...attached, ...items], notes: [...notes, ...addedNotes] };
  await store.messages.rewrite(_id, await storeGathered(store, conversationId, _id, gathered));
}
