import { type ButtonAction, readButton } from "../delivery/buttons.js";
import type { Comparison } from "../domain/comparison.js";
import type { Conversation } from "../domain/conversation.js";
import type { ComparisonId, ConversationId, MessageId } from "../domain/ids.js";
import {
  isAnswer,
  isEntry,
  isPicture,
  isWork,
  type Message,
  mayRetry,
  type Trial,
} from "../domain/message.js";
import { scopeOf } from "../domain/place.js";
import type { Call } from "../engine/call.js";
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
import { privately, type Result, receipt, requireAdmin } from "./command.js";
import { asText } from "./export.js";
import { isWithinReach } from "./forget.js";

type Handler = (call: Call, targetId: string, argument: string) => Promise<Result | undefined>;

const outOfDate = (): UserError => new UserError("That button no longer works: what it belonged to is gone.");

/** A button's target counts only if it is in the channel, or the private thread, where it was pressed. */
async function conversationOf({ services, place }: Call, id: string | undefined): Promise<Conversation> {
  const conversation =
    id && (await services.store.conversations.getConversation(place.workspaceId, id as ConversationId));
  if (!conversation || scopeOf(conversation.place) !== scopeOf(place)) throw outOfDate();
  return conversation;
}

const onMessage =
  <M extends Message>(
    accepts: (message: Message) => message is M,
    act: (
      call: Call,
      message: M,
      conversation: Conversation,
      argument: string,
    ) => Promise<Result | undefined>,
  ): Handler =>
  async (call, id, argument) => {
    const message = await call.services.store.messages.getMessage(call.place.workspaceId, id as MessageId);
    if (!message || !accepts(message)) throw outOfDate();
    return act(call, message, await conversationOf(call, message.conversationId), argument);
  };

const onComparison =
  (
    act: (
      call: Call,
      conversation: Conversation,
      comparison: Comparison,
      argument: string,
    ) => Promise<Result | string | undefined>,
  ): Handler =>
  async (call, id, argument) => {
    const comparison = await call.services.store.comparisons.getComparison(
      call.place.workspaceId,
      id as ComparisonId,
    );
    if (!comparison) throw outOfDate();
    const outcome = await act(
      call,
      await conversationOf(call, comparison.conversationId),
      comparison,
      argument,
    );
    return typeof outcome === "string" ? receipt(outcome) : outcome;
  };

const asPage = (name: string, exported: Exported): Result =>
  privately("Open this page in a browser.", {
    file: { name, content: toHtml(exported), asText: asText(exported) },
  });

const isTrial = (message: Message): message is Trial => message.kind === "trial";

const deciding = (state: "allowed" | "denied"): Handler =>
  onMessage(isAnswer, async (call, answer, _, callId) =>
    receipt(await decide(call, kindOf(answer), answer, callId, state)),
  );

const HANDLERS: Record<ButtonAction, Handler> = {
  consolidate: onComparison((call, conversation, comparison) =>
    consolidate(call, conversation, comparison, { inNewThread: false }),
  ),
  consolidateNew: onComparison((call, conversation, comparison) =>
    consolidate(call, conversation, comparison, { inNewThread: true }),
  ),
  differences: onComparison((call, conversation, comparison) =>
    consolidate(call, conversation, comparison, { inNewThread: false, style: "differences" }),
  ),
  judge: onComparison((call, conversation, comparison) => requestJudging(call, conversation, comparison)),
  sideBySide: onComparison(async (call, conversation, comparison) => {
    await call.count();
    const exported = await exportComparison(call.services.store, conversation, comparison);
    return asPage("side-by-side.html", exported);
  }),
  vote: onComparison(vote),
  reveal: onComparison(reveal),
  pick: onMessage(isEntry, async (call, answer, conversation) =>
    receipt(await continueWith(call, answer, conversation)),
  ),
  compact: async (call, id) => receipt(await compact(call, {}, await conversationOf(call, id))),
  forget: async (call, id, argument) => {
    const conversation = await call.services.store.conversations.getConversation(
      call.place.workspaceId,
      id as ConversationId,
    );
    if (!conversation || !(await isWithinReach(call, conversation))) throw outOfDate();
    const [reach = "", named] = argument.split("-");
    if (named && (await lineOf(call, conversation)).others.length > Number(named))
      throw new UserError(
        "Another conversation has been made from this one since I asked. Run `/quorum forget` again.",
      );
    return receipt(await forget(call, conversation, reach));
  },
  retain: async (call, days) => {
    await requireAdmin(call);
    return setRetention(call, readDays(days));
  },
  startTrial: async (call, offer, argument) => {
    await requireAdmin(call);
    return receipt(await startTrial(call, Number(offer), argument));
  },
  trialPage: onMessage(isTrial, async (call, trial) => {
    await call.count();
    return asPage("trial.html", await exportTrial(call.services.store, trial));
  }),
  makeDefault: onMessage(isTrial, makeDefault),
  original: onMessage(isAnswer, async (call, message) => {
    if (!isPicture(message) || !message.picture)
      return { kind: "private", cards: [{ ...answerView(message), buttons: [] }] };
    await call.count();
    const file = await pictureFile(call.services.store, message, true);
    if (!file) throw outOfDate();
    return privately("", { file });
  }),
  stop: onMessage(isWork, async (call, message) =>
    receipt((await stop(call, message)) ? undefined : "It has already ended."),
  ),
  stopTurn: onMessage(isWork, async (call, { conversationId, position }) =>
    receipt(
      (await stopAll(call, conversationId, (work) => work.position === position && isSeen(work)))
        ? undefined
        : "They have already ended.",
    ),
  ),
  allow: deciding("allowed"),
  deny: deciding("denied"),
  retry: onMessage(isWork, async (call, message, conversation) => {
    if (!mayRetry(message)) return receipt("It has already been retried.");
    await retry(call, conversation, [message]);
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

export async function press(call: Call, buttonId: string): Promise<Result | undefined> {
  const pressed = readButton(buttonId);
  if (!pressed) throw outOfDate();
  const conversation = ASKS_A_MODEL.includes(pressed.action) && (await conversationHere(call));
  if (conversation) await joinThread(call, conversation);
  return HANDLERS[pressed.action](call, pressed.targetId, pressed.argument);
}
