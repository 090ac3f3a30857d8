import type { TimelineEvent } from "../db/events.js";
import { privateReply } from "../engine/command-result.js";
import { formatConversationName, requireConversation } from "../features/conversations/conversations.js";
import { UserError } from "../support/errors.js";
import { formatDateTime, inlineCode } from "../support/text.js";
import type { Command } from "./command.js";
import { PAGE_FLAG, readPageNumber } from "./paging.js";

const PAGE_SIZE = 40;

function describeEvent(event: TimelineEvent, showsInternalModels: boolean): string {
  const { at, type, subject, from, to, actor, model, reason } = event;
  return [
    formatDateTime(at),
    subject ? `${type} (${subject})` : type,
    `${from} → ${to}`,
    inlineCode(actor.name),
    model && (model.internal && !showsInternalModels ? "an internal model" : inlineCode(model.id)),
    reason,
  ]
    .filter(Boolean)
    .join(" · ");
}

export const timelineCommand: Command = {
  group: "member",
  name: "timeline",
  description: "Show what happened to this conversation, oldest first",
  options: [PAGE_FLAG],
  async run(ctx, options) {
    const conversation = await requireConversation(ctx, "show");
    if (!conversation.participantIds.includes(ctx.user.id) && !(await ctx.isAdmin())) {
      throw new UserError("The timeline is for those who took part in this conversation, and for admins.");
    }
    const page = readPageNumber(options);
    const events = await ctx.services.store.events.listEvents(
      conversation._id,
      (page - 1) * PAGE_SIZE,
      PAGE_SIZE + 1,
    );
    if (events.length === 0) throw new UserError(`The timeline has no page ${page}.`);
    const shown = events.slice(0, PAGE_SIZE);
    const showsInternal = shown.some(({ model }) => model?.internal) && (await ctx.isAdmin());
    const lines = shown.map((event) => `- ${describeEvent(event, showsInternal)}`);
    const more = events.length > PAGE_SIZE ? `\n\nIt goes on: \`/quorum timeline --page ${page + 1}\`.` : "";
    return privateReply(
      `Timeline of ${formatConversationName(ctx, conversation)}:\n${lines.join("\n")}${more}`,
    );
  },
};
