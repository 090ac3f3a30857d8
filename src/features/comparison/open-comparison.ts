import type { Comparison } from "../../domain/comparison.js";
import type { Conversation } from "../../domain/conversation.js";
import { type ComparisonId, deriveId, type MessageId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { Entry, Message, OfKind } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import type { Call } from "../../engine/call.js";
import { newNotice, newWork } from "../../engine/new-message.js";
import { recordAction } from "../../engine/timeline.js";
import { UserError } from "../../support/errors.js";
import { count } from "../../support/text.js";
import { placePrompt, storeTurn } from "../conversations/ask.js";
import type { Question } from "../conversations/question.js";
import { letterAt, shuffled } from "./shuffle.js";

type Lettered = Pick<Entry, "_id" | "model" | "letter" | "rank" | "blind" | "round">;

interface Opening extends Pick<Comparison, "blind" | "category" | "merge" | "images"> {
  answers: (Lettered & Partial<Entry>)[];
  /** Over the prompt, where Quorum posts that. */
  heading: string;
  /** Work that is to follow the answers. */
  after?(conversation: Conversation): Message[];
}

export const comparisonIdOf = (call: Call): ComparisonId => deriveId(call.id, "comparison");

/** A blind order is seeded by the request's id, which nothing visible gives away. */
export const entrantsOf = (call: Call, models: CatalogModel[], blind: boolean): Lettered[] =>
  (blind ? shuffled(models, call.id, ({ id }) => id) : models).map((model, index) => ({
    _id: deriveId<MessageId>(comparisonIdOf(call), index),
    model,
    letter: letterAt(index),
    rank: index + 1,
    blind,
    round: 0,
  }));

/** Stores a prompt, its answers and their ballot, once they have been admitted. */
export async function openComparison(
  call: Call,
  existing: Conversation | null,
  question: Question,
  { answers, heading, after, ...about }: Opening,
): Promise<void> {
  const groupId = comparisonIdOf(call);
  const { conversation, prompt } = await placePrompt(call, existing, question, heading);
  const shared = { author: call.user, position: call.position, comparisonGroupId: groupId };
  const ballot = newNotice<OfKind<"ballot">>(conversation, {
    ...shared,
    _id: deriveId(groupId, "ballot"),
    kind: "ballot",
    rank: LIMITS.maxModels + 1,
  });
  await call.services.store.comparisons.insert({
    ...about,
    _id: groupId,
    workspaceId: conversation.workspaceId,
    conversationId: conversation._id,
    promptId: prompt._id,
    ballotId: ballot._id,
    position: call.position,
    askerId: call.user.id,
    entrants: answers.map(({ _id, letter, model }) => ({
      messageId: _id,
      letter,
      modelId: model.id,
      status: "pending",
    })),
    revealed: false,
    votes: [],
    createdAt: new Date(),
  });
  await storeTurn(call, conversation, { ...prompt, comparisonGroupId: groupId }, [
    ...answers.map((answer) => newWork<Entry>(conversation, { ...answer, ...shared, kind: "answer" })),
    ballot,
    ...(after?.(conversation) ?? []),
  ]);
  await recordAction(call, conversation._id, {
    type: "compared",
    subject: count(answers.length, about.images ? "picture" : "answer"),
    from: "none",
    to: "pending",
  });
}

/** For all that reads a comparison's answers. */
export function requireWords({ images }: Comparison, done: string): void {
  if (images)
    throw new UserError(`That comparison is of pictures, which cannot be ${done}. Vote under them instead.`);
}
