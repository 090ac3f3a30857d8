import type { ChatAnswer, Classification } from "../../domain/message.js";
import type { WorkKind } from "../../engine/work-kind.js";
import { answerWith } from "../conversations/answer.js";
import { ANSWER_PRESENTATION } from "../conversations/answer-presentation.js";
import { chatModelFor } from "../conversations/chat-model.js";
import { answerAutomatically } from "./auto.js";
import { classifyComparison } from "./classify.js";
/** One model's answer to a question. */
export const CHAT: WorkKind<ChatAnswer> = {
  example: "/quorum ask Why is the sea salty?",
  isTurn: true,
  perform: (run) =>
    run.message.auto ? answerAutomatically(run, run.message.auto) : answerWith(run, run.message.model),
  // With the conversation's model of now, which is how one gets away from a model that fails.
  prepareRetry: (ctx, _, conversation) => chatModelFor(ctx, conversation),
  presentation: { ...ANSWER_PRESENTATION, subject: () => "answer", showsQueued: true },
};

export const CLASSIFICATION: WorkKind<Classification> = { example: "Vote A", perform: classifyComparison };
