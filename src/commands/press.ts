import { type ButtonAction, readButton } from "../delivery/buttons.js";
import { toVisible } from "../domain/blind.js";
import type { Comparison } from "../domain/comparison.js";
import type { Conversation } from "../domain/conversation.js";
import type { ComparisonId, ConversationId, MessageId } from "../domain/ids.js";
import type { Message, Trial } from "../domain/message.js";
import { isAnswer, isComparisonAnswer, isPicture, isRetryable, isWork } from "../domain/message-guards.js";
import { scopeOf } from "../domain/place.js";
import type { RequestContext } from "../engine/request-context.js";
import { compact } from "../features/compaction/compact.js";
import { consolidate } from "../features/comparison/consolidate.js";
import { requestJudging } from "../features/comparison/judges/request.js";
import { reveal, vote } from "../features/comparison/votes.js";
import { answerView } from "../features/conversations/answer-view.js";
import { conversationHere } from "../features/conversations/ask.js";
import { joinThread } from "../features/conversations/join.js";
import { continueWith } from "../features/conversations/pick.js";
import { pictureFile } from "../features/pictures/view.js";
import { type Exported, exportComparison } from "../features/record/export-data.js";
import { toHtml } from "../features/record/export-html.js";
import { exportTrial } from "../features/record/export-trial.js";
import { forget, lineOf } from "../features/record/forget.js";
import { decide } from "../features/tools/approval.js";
import { startTrial } from "../features/trial/start.js";
import { kindOf } from "../features/work/kinds.js";
import { retry } from "../features/work/retry.js";
import { isSeen, stop, stopAll } from "../features/work/stop.js";
import { UserError } from "../support/errors.js";
import { readDays, setRetention } from "./admin/retention.js";
import { makeDefault } from "./admin/trial.js";
import { type CommandResult, privateReply, receipt, requireAdmin } from "./command.js";
import { asText } from "./export.js";
import { isWithinReach } from "./forget.js";

type Handler = (
  ctx: RequestContext,
  targetId: string,
  argument: string,
) => Promise<CommandResult | undefined>;

const outOfDate = (): UserError => new UserError("That button no longer works: what it belonged to is gone.");

/** A button's target counts only if it is in the channel, or the private thread, where it was pressed. */
async function conversationOf(
  { services, place }: RequestContext,
  id: string | undefined,
): Promise<Conversation> {
  const conversation =
    id && (await services.store.conversations.getConversation(place.workspaceId, id as ConversationId));
  if (!conversation || scopeOf(conversation.place) !== scopeOf(place)) throw outOfDate();
  return conversation;
}

const onMessage =
  <M extends Message>(
    accepts: (message: Message) => message is M,
    act: (
      ctx: RequestContext,
      message: M,
      conversation: Conversation,
      argument: string,
    ) => Promise<CommandResult | undefined>,
  ): Handler =>
  async (ctx, id, argument) => {
    const message = await ctx.services.store.messages.unmasked.getMessage(
      ctx.place.workspaceId,
      id as MessageId,
    );
    if (!message || !accepts(message)) throw outOfDate();
    return act(ctx, message, await conversationOf(ctx, message.conversationId), argument);
  };

const onComparison =
  (
    act: (
      ctx: RequestContext,
      conversation: Conversation,
      comparison: Comparison,
      argument: string,
    ) => Promise<CommandResult | string | undefined>,
  ): Handler =>
  async (ctx, id, argument) => {
    const comparison = await ctx.services.store.comparisons.getComparison(
      ctx.place.workspaceId,
      id as ComparisonId,
    );
    if (!comparison) throw outOfDate();
    const outcome = await act(
      ctx,
      await conversationOf(ctx, comparison.conversationId),
      comparison,
      argument,
    );
    return typeof outcome === "string" ? receipt(outcome) : outcome;
  };

const asPage = (name: string, exported: Exported): CommandResult =>
  privateReply("Open this page in a browser.", {
    file: { name, content: toHtml(exported), asText: asText(exported) },
  });

const isTrial = (message: Message): message is Trial => message.kind === "trial";

const deciding = (state: "allowed" | "denied"): Handler =>
  onMessage(isAnswer, async (ctx, answer, _, callId) =>
    receipt(await decide(ctx, kindOf(answer), answer, callId, state)),
  );

const HANDLERS: Record<ButtonAction, Handler> = {
  consolidate: onComparison((ctx, conversation, comparison) =>
    consolidate(ctx, conversation, comparison, { inNewThread: false }),
  ),
  consolidateNew: onComparison((ctx, conversation, comparison) =>
    consolidate(ctx, conversation, comparison, { inNewThread: true }),
  ),
  differences: onComparison((ctx, conversation, comparison) =>
    consolidate(ctx, conversation, comparison, { inNewThread: false, style: "differences" }),
  ),
  judge: onComparison((ctx, conversation, comparison) => requestJudging(ctx, conversation, comparison)),
  sideBySide: onComparison(async (ctx, conversation, comparison) => {
    await ctx.countTowardRateLimit();
    const exported = await exportComparison(ctx.services.store, conversation, comparison);
    return asPage("side-by-side.html", exported);
  }),
  vote: onComparison(vote),
  reveal: onComparison(reveal),
  pick: onMessage(isComparisonAnswer, async (ctx, answer, conversation) =>
    receipt(await continueWith(ctx, toVisible(answer), conversation)),
  ),
  compact: async (ctx, id) => receipt(await compact(ctx, {}, await conversationOf(ctx, id))),
  forget: async (ctx, id, argument) => {
    const conversation = await ctx.services.store.conversations.getConversation(
      ctx.place.workspaceId,
      id as ConversationId,
    );
    if (!conversation || !(await isWithinReach(ctx, conversation))) throw outOfDate();
    const [reach = "", named] = argument.split("-");
    if (named && (await lineOf(ctx, conversation)).others.length > Number(named))
      throw new UserError(
        "Another conversation has been made from this one since I asked. Run `/quorum forget` again.",
      );
    return receipt(await forget(ctx, conversation, reach));
  },
  retain: async (ctx, days) => {
    await requireAdmin(ctx);
    return setRetention(ctx, readDays(days));
  },
  startTrial: async (ctx, offer, argument) => {
    await requireAdmin(ctx);
    return receipt(await startTrial(ctx, Number(offer), argument));
  },
  trialPage: onMessage(isTrial, async (ctx, trial) => {
    await ctx.countTowardRateLimit();
    return asPage("trial.html", await exportTrial(ctx.services.store, trial));
  }),
  makeDefault: onMessage(isTrial, makeDefault),
  original: onMessage(isAnswer, async (ctx, message) => {
    if (!isPicture(message) || !message.picture)
      return { kind: "private", cards: [{ ...answerView(toVisible(message)), buttons: [] }] };
    await ctx.countTowardRateLimit();
    const file = await pictureFile(ctx.services.store, toVisible(message), true);
    if (!file) throw outOfDate();
    return privateReply("", { file });
  }),
  stop: onMessage(isWork, async (ctx, message) =>
    receipt((await stop(ctx, message)) ? undefined : "It has already ended."),
  ),
  stopTurn: onMessage(isWork, async (ctx, { conversationId, position }) =>
    receipt(
      (await stopAll(ctx, conversationId, (work) => work.position === position && isSeen(work)))
        ? undefined
        : "They have already ended.",
    ),
  ),
  allow: deciding("allowed"),
  deny: deciding("denied"),
  retry: onMessage(isWork, async (ctx, message, conversation) => {
    if (!isRetryable(message)) return receipt("It has already been retried.");
    await retry(ctx, conversation, [message]);
    return undefined;
  }),
};

/** These send what is stored to a model, so what was deleted while Quorum was away must go first. */
const ASKS_A_MODEL: ButtonAction[] = [
  "consolidate",
  "consolidateNew",
  "differences",
  "judge",
  "retry",
  "allow",
  "deny",
];

export async function press(ctx: RequestContext, buttonId: string): Promise<CommandResult | undefined> {
  const pressed = readButton(buttonId);
  if (!pressed) throw outOfDate();
  const conversation = ASKS_A_MODEL.includes(pressed.action) && (await conversationHere(ctx));
  if (conversation) await joinThread(ctx, conversation);
  return HANDLERS[pressed.action](ctx, pressed.targetId, pressed.argument);
}
