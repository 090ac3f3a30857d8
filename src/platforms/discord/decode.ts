import { type APIChannelMention, type APIMessage, type APIUser, MessageType } from "discord.js";
import type { MessageContent, Omission, QuotedMessage } from "../../domain/content.js";
import type { PastMessage } from "../../domain/inbound.js";
import type { Person } from "../../domain/place.js";
import type { DiscordIdentity } from "./api.js";
import { discordMessageContent } from "./content.js";
import type { DiscordDirectory } from "./directory.js";
import { stripInvisibleMarks } from "./escape.js";

const REGULAR_MESSAGE_TYPES = [
  MessageType.Default,
  MessageType.Reply,
  MessageType.ChatInputCommand,
  MessageType.ContextMenuCommand,
];
/** Matches a user (`<@1>`, `<@!1>`), role (`<@&1>`) or channel (`<#1>`) mention, and any space after it. */
const MENTION_TOKEN = /<(@[!&]?|#)(\d+)>( ?)/g;
const EMOJI_TOKEN = /<a?(:\w+:)\d+>/g;
const COMMAND_TOKEN = /<(\/[\w -]{1,98}):\d+>/g;
const TIMESTAMP_TOKEN = /<t:(\d{1,11})(?::\w)?>/g;
const HIDDEN_REASON = "Discord hides it from me while Message Content Intent is off";

/** A server nickname, which gateway payloads include and REST responses do not. */
type WithNickname = { member?: { nick?: string | null } };
type MessageWithNickname = APIMessage & WithNickname;

/** Returns whether a person or a bot wrote the message. False for notices of pins, joins and new threads. */
export const isRegularDiscordMessage = ({ type }: APIMessage): boolean =>
  REGULAR_MESSAGE_TYPES.includes(type);

const hasThreadWithReplies = ({ thread }: APIMessage): boolean =>
  Boolean(thread && "message_count" in thread && thread.message_count);

export const toPerson = (user: APIUser, { member }: WithNickname): Person => ({
  id: user.id,
  name: member?.nick ?? user.global_name ?? user.username,
});

/**
 * Decodes Discord's messages and tokens (such as `<@123>`) into what people see, for live events, edits and
 * history alike. In a decoded message, `insets` are embeds, `gaps` are omissions (what could not be read, and
 * why), `own` marks the bot's messages, and `addressed` marks those written to the bot.
 */
export class DiscordDecoder {
  private readonly botId: string;

  constructor(
    private readonly identity: DiscordIdentity,
    private readonly directory: DiscordDirectory,
  ) {
    this.botId = identity.botId;
  }

  /**
   * Decodes a whole message, including the message that it replies to. A message whose content Discord hides
   * (see `isContentHidden`) is left empty.
   */
  decodeMessage(message: MessageWithNickname, isDirectChat: boolean): PastMessage {
    const addressed = message.author.id !== this.botId && (isDirectChat || this.addressesBot(message));
    const metadata = {
      ...this.messageMetadata(message),
      sentAt: new Date(message.timestamp),
      ...(message.edited_timestamp && { edited: true as const }),
      ...(hasThreadWithReplies(message) && { hasReplies: true as const }),
      ...((message.author.bot || message.webhook_id) && { bot: true as const }),
      addressed,
    };
    if (this.isContentHidden(message, isDirectChat))
      return {
        ...metadata,
        text: "",
        files: [],
        gaps: addressed ? [{ what: "the message", why: HIDDEN_REASON }] : [],
      };
    const content = this.decodeContent(message);
    const { replyTo, gaps = [] } = this.decodeReplyTarget(message, isDirectChat);
    return { ...metadata, ...content, gaps: [...gaps, ...content.gaps], ...(replyTo && { replyTo }) };
  }

  /**
   * Returns a message's decoded text, files, embeds and omissions, without the message that it replies to.
   */
  decodeContent(message: APIMessage): Required<MessageContent> {
    const content = discordMessageContent(message, (text, { mentions, mention_channels }) =>
      this.decodeText(text, mentions, mention_channels),
    );
    // The embeds and buttons of Quorum's messages are footnotes and controls, not part of the answer. `-# `
    // is the small-print marker with which Quorum starts a heading.
    if (message.author.id === this.botId)
      return { ...content, text: stripInvisibleMarks(content.text).replace(/^-# /, ""), insets: [] };
    // A forum post is a thread, and its title is the thread's name, which no message contains. Add the title
    // to the post's first message, which Discord gives the same id as the thread (`channel_id`).
    const title = message.id === message.channel_id && this.directory.cachedChannelName(message.id);
    return title ? { ...content, insets: [{ kind: "title", text: title }, ...content.insets] } : content;
  }

  /**
   * Returns whether Discord has blanked a message. Without the Message Content Intent, Discord blanks other
   * people's messages in a server unless they mention the bot.
   */
  isContentHidden({ author, content, mentions }: APIMessage, isDirectChat: boolean): boolean {
    if (this.identity.hasContentIntent || isDirectChat || content) return false;
    return ![author, ...mentions].some(({ id }) => id === this.botId);
  }

  mentionedPeople({ mentions }: APIMessage): Person[] {
    return mentions.map((user: APIUser & WithNickname) => toPerson(user, user));
  }

  /**
   * Returns whether a message mentions the bot or the bot's role, or replies to one of the bot's messages.
   */
  addressesBot({ mentions, mention_roles, referenced_message }: APIMessage): boolean {
    return (
      mentions.some(({ id }) => id === this.botId) ||
      mention_roles.some((id) => this.isBotRole(id)) ||
      referenced_message?.author.id === this.botId
    );
  }

  /**
   * Replaces emoji, command, timestamp and mention tokens with readable text, and removes mentions of the
   * bot. A mention whose name is unknown is left as a token.
   */
  decodeText(
    content: string,
    users: (APIUser & WithNickname)[] = [],
    channels: APIChannelMention[] = [],
  ): string {
    const nameOf = (kind: string, id: string): string | undefined => {
      if (kind === "#")
        return this.directory.cachedChannelName(id) ?? channels.find((channel) => channel.id === id)?.name;
      if (kind === "@&") return this.directory.cachedRole(id)?.name;
      const user = users.find((candidate) => candidate.id === id);
      return user && toPerson(user, user).name;
    };
    return content
      .replace(EMOJI_TOKEN, "$1")
      .replace(COMMAND_TOKEN, "$1")
      .replace(TIMESTAMP_TOKEN, (_, seconds: string) => new Date(Number(seconds) * 1000).toISOString())
      .replace(MENTION_TOKEN, (token, kind: string, id: string, space: string) => {
        if (id === this.botId || this.isBotRole(id)) return "";
        const name = nameOf(kind, id);
        return name ? `${kind[0]}${name}${space}` : token;
      })
      .trim();
  }

  private messageMetadata(message: MessageWithNickname): Omit<QuotedMessage, keyof MessageContent> {
    const { id, author } = message;
    return { messageId: id, user: toPerson(author, message), ...(author.id === this.botId && { own: true }) };
  }

  /** Returns the message that `message` replies to, or an omission that says why it is unavailable. */
  private decodeReplyTarget(
    message: APIMessage,
    isDirectChat: boolean,
  ): { replyTo?: QuotedMessage; gaps?: Omission[] } {
    const { type, mentions, referenced_message: target } = message;
    const omitted = (why: string): { gaps: Omission[] } => ({
      gaps: [{ what: "the message replied to", why }],
    });
    if (type !== MessageType.Reply) return {};
    if (!target) return omitted(target === null ? "it has been deleted" : "Discord did not send it");
    if (this.isContentHidden(target, isDirectChat)) return omitted(HIDDEN_REASON);
    // The nickname of the target's author is sent only if the reply pings that author.
    const pinged: (APIUser & WithNickname) | undefined = mentions.find(({ id }) => id === target.author.id);
    return {
      replyTo: {
        ...this.messageMetadata({ ...target, member: pinged?.member }),
        ...this.decodeContent(target),
      },
    };
  }

  /**
   * Returns whether a role is the bot's. Discord gives every bot a role with the bot's name, which people
   * often mention by mistake for the bot.
   */
  private isBotRole(id: string): boolean {
    return this.directory.cachedRole(id)?.tags?.bot_id === this.botId;
  }
}
