import type { Conversation } from "../domain/conversation.js";
import { type Place, scopeOf } from "../domain/place.js";
import type { CommandResult } from "../engine/command-result.js";
import { requirePermission } from "../engine/permission.js";
import type { RequestContext } from "../engine/request-context.js";
import {
  conversationAt,
  formatConversationName,
  requireConversation,
} from "../features/conversations/conversations.js";
import { findRememberedThread, type RememberedThread } from "../features/memory/remembered-thread.js";
import {
  FORGET_PERMISSION,
  findRelatedConversations,
  isForgettableFromHere,
} from "../features/record/forget.js";
import type { Button } from "../platforms/platform.js";
import { UserError } from "../support/errors.js";
import { inlineCode, pluralize } from "../support/text.js";
import { argument, type Command, flag } from "./command.js";

const WHAT_IS_DELETED =
  "The stored messages, attachments, pins and timeline are deleted for good. Spend totals and votes stay, without text. So do the messages in the chat itself.";
const LEAVES_MEMORY =
  "The whole thread leaves this channel's memory for good, with what other people wrote in it.";
const NOTHING_AT_LINK = "Nothing to forget: I have stored no thread of this channel at that link.";
const MAX_LISTED = 10;

const confirmationReply = (body: string, ...buttons: Button[]): CommandResult => ({
  kind: "receipt",
  cards: [{ body, buttons }],
});

export const forgetCommand: Command = {
  group: "member",
  name: "forget",
  description: "Delete what Quorum has stored of this conversation, after a confirmation",
  options: [
    argument("link", "A link to a thread of this channel, even one that is gone"),
    flag("all", "switch", "Every conversation of this direct chat"),
  ],
  async run(ctx, options) {
    if (options.has("all")) return confirmAll(ctx);
    const link = options.text("link");
    const { store } = ctx.services;
    const place = link ? await resolveThreadHere(ctx, link) : ctx.place;
    const remembered = await findRememberedThread(store, place);
    if (remembered && !(await conversationAt(store, place))) return confirmRememberedThread(ctx, remembered);
    const conversation = link
      ? await requireLinkedConversation(ctx, place)
      : await requireConversation(ctx, "forget");
    await requirePermission(ctx, FORGET_PERMISSION, conversation);
    const { others, kept } = await findRelatedConversations(ctx, conversation);
    // An admin may forget a private thread from outside it, but is not shown its title.
    const name = (each: Conversation): string =>
      scopeOf(each.place) === scopeOf(ctx.place)
        ? formatConversationName(ctx, each)
        : "a private thread's conversation";
    const list = (title: string, conversations: Conversation[]): string[] => {
      const more = conversations.length - MAX_LISTED;
      const lines = [...conversations.slice(0, MAX_LISTED).map(name), ...(more > 0 ? [`${more} more`] : [])];
      return lines.length > 0 ? [`${title}\n${lines.map((line) => `- ${line}`).join("\n")}`] : [];
    };
    const body = [
      `Forget ${name(conversation)}? ${WHAT_IS_DELETED}`,
      ...(remembered ? [LEAVES_MEMORY] : []),
      ...list("These go too, since it continues them or they hold copies of its words:", others),
      ...list(
        "It continues these, which stay, since only whoever started them or an admin can forget them:",
        kept,
      ),
    ];
    return confirmationReply(
      body.join("\n\n"),
      // The first button deletes this conversation and those in `others`. Its argument, `line-N`, records how
      // many others the person was shown, so that the press can be refused if there are more by then. The
      // second button, without an argument, deletes only this conversation.
      ctx.button("forget", conversation._id, `line-${others.length}`),
      ...(others.length > 0 ? [ctx.button("forget", conversation._id)] : []),
    );
  },
};

async function confirmAll(ctx: RequestContext): Promise<CommandResult> {
  if (!ctx.place.direct)
    throw new UserError("`--all` is for a direct chat. In a channel, forget one thread at a time.");
  const all = await ctx.services.store.conversations.listAt(ctx.place);
  if (!all[0]) throw new UserError("Nothing to forget: nothing is stored of this chat.");
  return confirmationReply(
    `Forget all of this chat, ${pluralize(all.length, "conversation")}? ${WHAT_IS_DELETED}`,
    ctx.button("forget", all[0]._id, "all"),
  );
}

async function confirmRememberedThread(
  ctx: RequestContext,
  thread: RememberedThread,
): Promise<CommandResult> {
  await requirePermission(ctx, FORGET_PERMISSION, thread);
  return confirmationReply(
    `Forget that thread? ${LEAVES_MEMORY}`,
    ctx.button("forgetThread", thread.place.threadId ?? ""),
  );
}

async function resolveThreadHere({ platform, place }: RequestContext, link: string): Promise<Place> {
  const thread = await platform.resolveLink(link, place);
  if (!thread) throw new UserError(`${inlineCode(link)} is not a link to a thread.`);
  if (thread.workspaceId === place.workspaceId && thread.channelId === place.channelId) return thread;
  throw new UserError(NOTHING_AT_LINK);
}

async function requireLinkedConversation(ctx: RequestContext, thread: Place): Promise<Conversation> {
  const conversation = await conversationAt(ctx.services.store, thread);
  if (conversation && (await isForgettableFromHere(ctx, conversation))) return conversation;
  throw new UserError(NOTHING_AT_LINK);
}
