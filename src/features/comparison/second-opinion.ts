import type { ModelChoice } from "../../catalog/catalog.js";
import { classifyByRules } from "../../domain/categories.js";
import { entrantOf } from "../../domain/comparison.js";
import { isEmptyContent } from "../../domain/content.js";
import type { Conversation } from "../../domain/conversation.js";
import { type ComparisonId, deriveId, type MessageId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { Answer } from "../../domain/message.js";
import { hasFailed, hasSecondOpinion, isAnswer, isComparisonAnswer } from "../../domain/message-guards.js";
import { AUTO, type CatalogModel } from "../../domain/model.js";
import { admit } from "../../engine/admit.js";
import { endEventCauseOf } from "../../engine/finalize.js";
import type { RequestContext } from "../../engine/request-context.js";
import { idOfEvent, recordAction } from "../../engine/timeline.js";
import { wakeDue } from "../../engine/wake.js";
import { UserError } from "../../support/errors.js";
import { inlineCode, pluralize } from "../../support/text.js";
import { conversationOfRequest } from "../conversations/ask.js";
import { joinThread } from "../conversations/join.js";
import {
  EDITED_QUESTION_MESSAGE,
  isAnswerOutdated,
  latestAnswerToQuestion,
  listLatestWork,
  requireTurn,
} from "../conversations/turn.js";
import { resolveAutoChoice } from "../routing/evidence.js";
import { adviceOnOnlyModel, sameModelNotes, smallestAllowanceOf } from "./compare.js";
import { chooseMerger, newMergeWork } from "./consolidate.js";
import { newComparison } from "./open-comparison.js";
import { letterAt } from "./shuffle.js";

// A second opinion is a comparison whose first answer exists already. That answer becomes A, and the others
// join its turn. The comparison has the id of A. Two requests therefore make one comparison, and A's search
// results, which are stored under that id, are found by the models that merge or judge.

/** How many more models answer when none is named. */
const DEFAULT_COUNT = 2;
const ALREADY_COMPARED =
  "Other models have been asked this question already: `/consolidate` merges the latest comparison, and `/quorum retry --model M` puts the latest question to one more.";

const secondOpinionIdOf = ({ _id }: Answer): ComparisonId => _id as string as ComparisonId;

/**
 * Finds the answer that a `/compare` without a question is about: the one that it replies to, or else the
 * latest in its thread. Undefined if there is none, or if the request brings a file or a person's message,
 * which is then the question.
 */
export async function findAnswerToCompare(
  ctx: RequestContext,
): Promise<{ answer: Answer; conversation: Conversation } | undefined> {
  const { request, place, services } = ctx;
  if (request.type === "button" || !isEmptyContent({ files: [], ...request, text: "" })) return undefined;
  const repliedTo = request.type === "message" ? request.replyTo : undefined;
  const known = (!repliedTo || repliedTo.own) && (await conversationOfRequest(ctx));
  if (!known) return undefined;
  const { conversation } = await joinThread(ctx, known);
  const answer = repliedTo
    ? await services.store.messages.unmasked.getByPostId(place, repliedTo.uploadId ?? repliedTo.messageId)
    : await findLatestAnswer(ctx, conversation);
  return answer && isAnswer(answer) && answer.conversationId === conversation._id
    ? { answer, conversation }
    : undefined;
}

/** Throws if the latest answer has been deleted, since the one before it is not what the requester doubts. */
async function findLatestAnswer(
  { services: { store }, position }: RequestContext,
  { _id }: Conversation,
): Promise<Answer | undefined> {
  const work = await listLatestWork(store, _id, position);
  const latest = latestAnswerToQuestion(work);
  // A deleted answer leaves nothing behind but its event in the timeline.
  const events = await store.events.listSince(_id, "answered", latest?.createdAt ?? new Date(0));
  const lastEventId = events.toSorted((a, b) => +a.at - +b.at).at(-1)?._id;
  if (lastEventId && !work.some((each) => idOfEvent(endEventCauseOf(each)) === lastEventId))
    throw new UserError(
      "The latest answer here has been deleted or is too far up, so press **Second opinion** under an answer, or use `/compare QUESTION`.",
    );
  return latest;
}

/**
 * Has other models answer the question of `first`, at the requester's cost. Returns what to tell the
 * requester if someone has asked for that already.
 */
export async function requestSecondOpinion(
  ctx: RequestContext,
  conversation: Conversation,
  first: Answer,
  { modelNames, merge = false }: { modelNames?: string[]; merge?: boolean } = {},
): Promise<string | undefined> {
  const { store, jobs } = ctx.services;
  const groupId = secondOpinionIdOf(first);
  // A comparison is stored before its answers, so one without them is left from a crash, and is finished
  // here.
  const begun = await store.comparisons.getComparison(first.workspaceId, groupId);
  if (begun && (await store.messages.getMessage(first.workspaceId, begun.ballotId))) return ALREADY_COMPARED;
  assertComparable(first);
  const { question, nextRank } = await requireTurn(store, first);
  if (isAnswerOutdated(first, question)) throw new UserError(EDITED_QUESTION_MESSAGE);

  const category = classifyByRules(question.text);
  const catalog = await ctx.catalog();
  const choices = begun
    ? begun.entrants.slice(1).map(({ modelId }) => catalog.find(modelId))
    : await chooseOtherModels(ctx, first.model, modelNames);
  const taken = [...choices, catalog.byId(first.model.id) ?? first.model];
  const models = await Promise.all(choices.map((choice) => resolveAutoChoice(ctx, choice, category, taken)));
  const answers = models.map((model, index) => ({
    _id: deriveId<MessageId>(groupId, index + 1),
    model,
    letter: letterAt(index + 1),
    rank: nextRank + index,
    round: 0,
    secondOpinionOn: first._id,
    sharedAllowance: smallestAllowanceOf(ctx, [first.model, ...models]),
    inputNotes: [
      `${ctx.user.name} asked for this second opinion on answer A.`,
      ...sameModelNotes(model, [first.model, ...models], false),
    ],
  }));
  const mergeSpec = { groupId, sameThread: true };
  const merges = merge
    ? [newMergeWork(ctx, conversation, mergeSpec, await chooseMerger(ctx, conversation, category))]
    : [];
  await admit(ctx, [...answers, ...merges], { conversationId: conversation._id, position: first.position });

  const { comparison, messages } = newComparison(
    ctx,
    { _id: conversation._id, place: first.place },
    {
      _id: groupId,
      promptId: question._id,
      position: first.position,
      category,
      blind: false,
      merge: merge ? "planned" : "none",
    },
    answers,
  );
  const entrants = [entrantOf(first, letterAt(0)), ...comparison.entrants];
  await ctx.lease?.confirm();
  if (!begun && !(await store.comparisons.insert({ ...comparison, entrants }))) {
    // Another gateway has just begun the same comparison, so this request pays for nothing.
    await store.usage.releaseRequest(ctx.id);
    return ALREADY_COMPARED;
  }
  await store.messages.markForDelivery([first._id], { comparisonGroupId: groupId, letter: letterAt(0) });
  await recordAction(ctx, conversation._id, {
    type: "compared",
    subject: pluralize(answers.length, "second opinion"),
    from: "none",
    to: "pending",
  });
  await store.messages.insert([...messages, ...merges]);
  await Promise.all([
    wakeDue(jobs, messages.slice(0, 1)),
    store.conversations.recordActivity(conversation._id, [ctx.user]),
    store.conversations.recordRewrite(conversation._id),
  ]);
  return undefined;
}

/** Throws unless the answer is one model's finished text. */
function assertComparable(answer: Answer): void {
  if (answer.draws)
    throw new UserError(
      "That answer is a picture: to compare pictures, use `/quorum draw --models a,b PROMPT`.",
    );
  if (answer.merges)
    throw new UserError(
      "That answer is a merge of several already, so ask a new question with `/compare QUESTION`.",
    );
  if (isComparisonAnswer(answer) && !hasSecondOpinion(answer)) throw new UserError(ALREADY_COMPARED);
  if (hasFailed(answer))
    throw new UserError(
      "That answer was not finished: press **Retry** under it, or use `/quorum retry --model M`.",
    );
  if (answer.status !== "complete")
    throw new UserError("That answer is not finished yet: ask for a second opinion when it is.");
}

/**
 * Chooses the named models, or else some of the channel's compare models, without the one that has answered.
 */
async function chooseOtherModels(
  ctx: RequestContext,
  answered: CatalogModel,
  names: string[] | undefined,
): Promise<ModelChoice[]> {
  const catalog = await ctx.catalog();
  const isOther = (choice: ModelChoice): boolean => choice === AUTO || choice.id !== answered.id;
  if (!names) {
    const others = catalog.compareModels().filter(isOther).slice(0, DEFAULT_COUNT);
    if (others.length > 0) return others;
    if (catalog.offered.some(isOther))
      throw new UserError(
        "A second opinion needs a second model, and I may pick no other here. Name one with `/compare --models NAME` in this thread.",
      );
    throw new UserError(`A second opinion needs a second model, and ${adviceOnOnlyModel(catalog)}`);
  }
  const named = [...new Set(catalog.expandSets(names).map((name) => catalog.choose(name)))].filter(isOther);
  if (named.length === 0)
    throw new UserError(
      `${inlineCode(answered.id)} wrote that answer, so name another of \`/quorum models\`.`,
    );
  if (named.length >= LIMITS.maxModels)
    throw new UserError(
      `That is too many models: name at most ${LIMITS.maxModels - 1} beside the one that answered.`,
    );
  return named;
}
