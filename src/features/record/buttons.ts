import type { ConversationId } from "../../domain/ids.js";
import { isTrial } from "../../domain/message-guards.js";
import { channelOf } from "../../domain/place.js";
import type { ButtonSpec } from "../../engine/button.js";
import { defineButton } from "../../engine/button.js";
import { comparisonTarget, messageTarget } from "../../engine/button-targets.js";
import type { CommandResult } from "../../engine/command-result.js";
import { privateReply } from "../../engine/command-result.js";
import { ADMINS_ONLY, ANYONE, requirePermission } from "../../engine/permission.js";
import { UserError } from "../../support/errors.js";
import { conversationToErase, findRememberedThread } from "../memory/remembered-thread.js";
import type { ExportDocument } from "./export-data.js";
import { exportComparison } from "./export-data.js";
import { exportToHtml } from "./export-html.js";
import { exportToChatText } from "./export-markdown.js";
import { exportTrial } from "./export-trial.js";
import {
  FORGET_PERMISSION,
  findRelatedConversations,
  forgetConversation,
  isForgettableFromHere,
} from "./forget.js";
import { parseRetentionDays, setRetention } from "./retention.js";
/** The buttons that export or delete stored conversations. */
export const RECORD_BUTTONS: ButtonSpec[] = [
  defineButton({
    action: "sideBySide",
    label: "Side by side",
    description:
      "Sends you the comparison as a web page, with the answers in columns. A blind comparison stays blind.",
    findTarget: comparisonTarget,
    mayPress: ANYONE,
    callsModel: false,
    isRateLimited: true,
    handle: async ({ services }, { conversation, comparison }) =>
      webPageReply("side-by-side.html", await exportComparison(services.store, conversation, comparison)),
  }),
  defineButton({
    action: "trialPage",
    label: "Every pair",
    description:
      "Sends you a trial's questions, answers, verdicts and votes as a web page, with the new model's losses first. The page names the models.",
    findTarget: messageTarget(isTrial),
    mayPress: ANYONE,
    callsModel: false,
    isRateLimited: true,
    handle: async ({ services }, { message }) =>
      webPageReply("trial.html", await exportTrial(services.store, message)),
  }),
  // The argument is `all` for a whole direct chat, `line-N` for the conversation's lineage (itself and the N
  // related conversations that the confirmation listed), or empty for the conversation alone.
  defineButton({
    action: "forget",
    label: (argument) => (argument ? "Yes, forget it" : "Only this one"),
    exampleArguments: ["all", ""],
    description:
      "Confirms `/quorum forget`. The first also deletes the conversations that are linked to this one by a recap or a merge, and the second keeps them.",
    style: "danger",
    async findTarget(ctx, id) {
      const { conversations } = ctx.services.store;
      const conversation = await conversations.getConversation(ctx.place.workspaceId, id as ConversationId);
      return conversation && (await isForgettableFromHere(ctx, conversation)) ? conversation : undefined;
    },
    mayPress: FORGET_PERMISSION,
    callsModel: false,
    async handle(ctx, conversation, argument) {
      const [extent = "", listedCount] = argument.split("-");
      if (
        listedCount &&
        (await findRelatedConversations(ctx, conversation)).others.length > Number(listedCount)
      )
        throw new UserError(
          "Another conversation has been made from this one since I asked. Run `/quorum forget` again.",
        );
      return forgetConversation(ctx, conversation, extent);
    },
  }),
  // This button forgets a thread that only the channel's memory holds. Its target is the thread's id.
  defineButton({
    action: "forgetThread",
    label: "Yes, forget it",
    description:
      "Confirms `/quorum forget` in a thread that Quorum took no part in, and takes that thread out of the channel's memory.",
    style: "danger",
    findTarget: ({ services, place }, threadId) =>
      findRememberedThread(services.store, { ...channelOf(place), threadId }),
    mayPress: FORGET_PERMISSION,
    callsModel: false,
    async handle(ctx, thread) {
      // Someone may have started a conversation there since the confirmation was shown.
      const conversation = await conversationToErase(ctx.services.store, thread);
      await requirePermission(ctx, FORGET_PERMISSION, conversation);
      return forgetConversation(ctx, conversation, "");
    },
  }),
  // This button confirms a retention period that would delete conversations at once. Its target is the number
  // of days.
  defineButton({
    action: "retain",
    label: "Yes, delete them",
    description: "Confirms a retention period that deletes some conversations at once.",
    style: "danger",
    findTarget: async (_, days) => parseRetentionDays(days),
    mayPress: ADMINS_ONLY,
    callsModel: false,
    handle: setRetention,
  }),
];

const webPageReply = (name: string, exported: ExportDocument): CommandResult =>
  privateReply("Open this page in a browser.", {
    file: { name, content: exportToHtml(exported), asText: exportToChatText(exported) },
  });
