import type { Comparison } from "../../domain/comparison.js";
import type { Conversation } from "../../domain/conversation.js";
import { type ComparisonId, deriveId, type MessageId } from "../../domain/ids.js";
import type { ComparisonAnswer, Message, MessageOfKind } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import { type ConversationRef, newBotMessage } from "../../domain/new-message.js";
import { newWork } from "../../engine/new-work.js";
import type { RequestContext } from "../../engine/request-context.js";
import { recordAction } from "../../engine/timeline.js";
import { UserError } from "../../support/errors.js";
import { pluralize } from "../../support/text.js";
import { preparePrompt, storeTurn } from "../conversations/ask.js";
import type { Question } from "../conversations/question.js";
import { loadMasking } from "./masking.js";
import { letterAt, seededShuffle } from "./shuffle.js";

type EntrantAnswer = Pick<ComparisonAnswer, "_id" | "model" | "letter" | "rank" | "blind" | "round">;

interface NewComparison extends Pick<Comparison, "blind" | "category" | "merge" | "images"> {
  answers: (EntrantAnswer & Partial<ComparisonAnswer>)[];
  /** The heading above the prompt, used when Quorum has to post the prompt itself. */
  heading: string;
  /** Builds the work that runs after the answers, such as a planned merge. */
  followUpWork?(conversation: Conversation): Message[];
}

export const comparisonIdForRequest = (ctx: RequestContext): ComparisonId => deriveId(ctx.id, "comparison");

/**
 * Gives each model the letter that labels its answer, the answer's id and its display order (`rank`). A blind
 * comparison, which hides the models' names, is shuffled. The request's id is the seed, because nothing
 * visible gives that id away.
 */
export const assignLetters = (ctx: RequestContext, models: CatalogModel[], blind: boolean): EntrantAnswer[] =>
  (blind ? seededShuffle(models, ctx.id, ({ id }) => id) : models).map((model, index) => ({
    _id: deriveId<MessageId>(comparisonIdForRequest(ctx), index),
    model,
    letter: letterAt(index),
    rank: index + 1,
    blind,
    round: 0,
  }));

/**
 * Stores a comparison with its prompt, pending answers and ballot (the message with the vote buttons). The
 * answers must already have passed `admit`, which checks the rate limit and reserves their cost.
 */
export async function storeComparison(
  ctx: RequestContext,
  existing: Conversation | null,
  question: Question,
  { answers, heading, followUpWork, ...comparisonFields }: NewComparison,
): Promise<void> {
  const groupId = comparisonIdForRequest(ctx);
  const { conversation, prompt } = await preparePrompt(ctx, existing, question, heading);
  const models = answers.map(({ model }) => model);
  // The model and maker names to hide in the answers' text.
  const masking =
    comparisonFields.blind && !comparisonFields.images
      ? await loadMasking(ctx.services.store, models, prompt)
      : undefined;
  const { comparison, messages } = newComparison(
    ctx,
    conversation,
    {
      ...comparisonFields,
      _id: groupId,
      promptId: prompt._id,
      position: ctx.position,
      namesMayShow: masking?.namesMayShow || undefined,
    },
    answers.map((answer) => ({ ...answer, hiddenNames: masking?.hiddenNames })),
  );
  const storing = ctx.services.store.comparisons.insert(comparison);
  const recording = recordAction(ctx, conversation._id, {
    type: "compared",
    subject: pluralize(answers.length, comparisonFields.images ? "picture" : "answer"),
    from: "none",
    to: "pending",
  });
  // A worker may take the answers up as soon as they are stored, and then needs their comparison.
  await Promise.all([storing, recording]);
  await storeTurn(ctx, conversation, { ...prompt, comparisonGroupId: groupId }, [
    ...messages,
    ...(followUpWork?.(conversation) ?? []),
  ]);
}

/**
 * Builds a comparison that the caller asks for, and its messages: the pending answers, and then the ballot.
 */
export function newComparison(
  { user }: RequestContext,
  conversation: ConversationRef,
  fields: Pick<Comparison, "_id" | "promptId" | "position" | "blind" | "category" | "merge"> &
    Partial<Comparison>,
  answers: NewComparison["answers"],
): { comparison: Comparison; messages: Message[] } {
  const shared = { author: user, position: fields.position, comparisonGroupId: fields._id };
  const ballot = newBotMessage<MessageOfKind<"ballot">>(conversation, {
    ...shared,
    _id: deriveId(fields._id, "ballot"),
    kind: "ballot",
    rank: Math.max(...answers.map(({ rank }) => rank)) + 1,
  });
  const comparison: Comparison = {
    ...fields,
    workspaceId: conversation.place.workspaceId,
    conversationId: conversation._id,
    ballotId: ballot._id,
    askerId: user.id,
    entrants: answers.map(({ _id, letter, model }) => ({
      messageId: _id,
      letter,
      modelId: model.id,
      status: "pending",
    })),
    revealed: false,
    votes: [],
    createdAt: new Date(),
  };
  const work = answers.map((answer) =>
    newWork<ComparisonAnswer>(conversation, { ...answer, ...shared, kind: "answer" }),
  );
  return { comparison, messages: [...work, ballot] };
}

/**
 * Throws a UserError if the comparison is of pictures. `pastParticiple` names the refused action, such as
 * "merged".
 */
export function requireTextAnswers({ images }: Comparison, pastParticiple: string): void {
  if (images)
    throw new UserError(
      `That comparison is of pictures, which cannot be ${pastParticiple}. Vote under them instead.`,
    );
}
