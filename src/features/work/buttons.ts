import type { Visible } from "../../domain/blind.js";
import { toVisible } from "../../domain/blind.js";
import type { Answer } from "../../domain/message.js";
import { isAnswer, isPicture, isRetryable, isWork } from "../../domain/message-guards.js";
import type { ButtonSpec } from "../../engine/button.js";
import { defineButton } from "../../engine/button.js";
import { messageTarget, outdatedButtonError } from "../../engine/button-targets.js";
import type { CommandResult } from "../../engine/command-result.js";
import { privateReply } from "../../engine/command-result.js";
import { ANYONE } from "../../engine/permission.js";
import type { RequestContext } from "../../engine/request-context.js";
import { viewContextOf } from "../../engine/view-context.js";
import { answerView } from "../conversations/answer-view.js";
import { requireTurn } from "../conversations/turn.js";
import { loadPictureFile } from "../pictures/view.js";
import { answerEditedQuestion } from "./answer-again.js";
import { kindOf } from "./kinds.js";
import { retryWork } from "./retry.js";
import { isShownInChat, stopMatchingWork, stopWork } from "./stop.js";

/**
 * The buttons that any kind of work (a bot message that a worker generates, such as an answer) can carry. A
 * string that a handler returns is the reply to the person who pressed.
 */
export const WORK_BUTTONS: ButtonSpec[] = [
  defineButton({
    action: "stop",
    label: "Stop",
    description: "Stops this answer, or other work such as a trial, and keeps what has been written.",
    findTarget: messageTarget(isWork),
    mayPress: ANYONE,
    callsModel: false,
    handle: async (ctx, { message }) =>
      (await stopWork(ctx, message)) ? undefined : "It has already ended.",
  }),
  // This button is on the post that stands in for several compared answers while they are written. It stops
  // all of them: they share their question's `position`.
  defineButton({
    action: "stopTurn",
    label: "Stop",
    description: "Under the one message that stands for several unfinished answers, stops them all.",
    findTarget: messageTarget(isWork),
    mayPress: ANYONE,
    callsModel: false,
    async handle(ctx, { message: { conversationId, position } }) {
      const stopped = await stopMatchingWork(
        ctx,
        conversationId,
        (work) => work.position === position && isShownInChat(work),
      );
      return stopped > 0 ? undefined : "They have already ended.";
    },
  }),
  defineButton({
    action: "retry",
    label: "Retry",
    description:
      "Runs an answer or other work again after it has failed or been stopped. Only an admin can retry a trial.",
    findTarget: messageTarget(isWork),
    mayPress: ANYONE,
    callsModel: true,
    async handle(ctx, { message, conversation }) {
      // After a crash, this request may find the work that it has restarted itself.
      if (message.restartedBy !== ctx.id) {
        if (!isRetryable(message)) return "It has already been retried.";
        await retryWork(ctx, conversation, [message]);
      }
      return kindOf(message).replyToRetry?.(ctx, message);
    },
  }),
  // This button is on the offer that follows an edit of a question, which Discord can only show in public.
  defineButton({
    action: "answerAgain",
    label: "Answer again",
    description: "Answers a question again after you have edited it.",
    findTarget: messageTarget(isAnswer),
    goneMessage: "The earlier answer is no longer stored, so please ask your question again.",
    mayPress: {
      who: "The asker",
      allows: async (ctx, { message }) =>
        (await requireTurn(ctx.services.store, message)).question.author.id === ctx.user.id,
      refusal:
        "That button is for the person who edited the question. `/quorum retry` gets you another answer.",
    },
    callsModel: true,
    handle: (ctx, { message, conversation }) => answerEditedQuestion(ctx, conversation, message),
  }),
  defineButton({
    action: "original",
    label: "Show original",
    description:
      "Shows you an answer that a merge has folded away, or sends you a picture as its model made it.",
    findTarget: messageTarget(isAnswer),
    mayPress: ANYONE,
    callsModel: false,
    handle: (ctx, { message }) => showOriginal(ctx, toVisible(message)),
  }),
];

/**
 * Privately shows the whole of an answer that the chat does not show, because a merged answer replaced it or
 * the platform refused to post it. For a picture, sends the file as its model made it.
 */
async function showOriginal(ctx: RequestContext, answer: Visible<Answer>): Promise<CommandResult> {
  if (!isPicture(answer) || !answer.picture) {
    const card = answerView(answer, viewContextOf(ctx));
    return { kind: "private", cards: [{ ...card, buttons: [] }] };
  }
  await ctx.countTowardRateLimit();
  const file = await loadPictureFile(ctx.services.store, answer, true);
  if (!file) throw outdatedButtonError();
  return privateReply("", { file });
}
