import { type APIChannelMention, type APIMessage, type APIUser, MessageType } from "discord.js";
import type { MessageContent, Omission, QuotedMessage } from "../../domain/content.js";
import type { PastMessage } from "../../domain/inbound.js";
import type { Person } from "../../domain/place.js";
import type { DiscordIdentity } from "./api.js";
import { discordMessageContent } from "./content.js";
import type { DiscordDirectory } from "./directory.js";
import { withoutInvisibles } from "./escape.js";

const SPOKEN = [
  MessageType.Default,
  MessageType.Reply,
  MessageType.ChatInputCommand,
  MessageType.ContextMenuCommand,
];
const MENTION = /<(@[!&]?|#)(\d+)>( ?)/g;
const EMOJI = /<a?(:\w+:)\d+>/g;
const COMMAND = /<(\/[\w -]{1,98}):\d+>/g;
const TIME = /<t:(\d{1,11})(?::\w)?>/g;
const HIDDEN = "Discord hides it from me while Message Content Intent is off";

/** Only the gateway tells of nicknames. */
type Nicknamed = { member?: { nick?: string | null } };
type Message = APIMessage & Nicknamed;

/** As opposed to Discord's own notices of pins, joins and new threads. */
export const isRegularDiscordMessage = ({ type }: APIMessage): boolean => SPOKEN.includes(type);

export const personOf = (user: APIUser, { member }: Nicknamed): Person => ({
  id: user.id,
  name: member?.nick ?? user.global_name ?? user.username,
});

/** Turns Discord's messages and tokens into what people saw, for live events, edits and history alike. */
export class DiscordDecoder {
  private readonly botId: string;

  constructor(
    private readonly identity: DiscordIdentity,
    private readonly directory: DiscordDirectory,
  ) {
    this.botId = identity.botId;
  }

  message(message: Message, direct: boolean): PastMessage {
    const addressed = message.author.id !== this.botId && (direct || this.callsBot(message));
    const about = {
      ...this.about(message),
      sentAt: new Date(message.timestamp),
      ...(message.edited_timestamp && { edited: true as const }),
      ...((message.author.bot || message.webhook_id) && { bot: true as const }),
      addressed,
    };
    if (this.isHidden(message, direct))
      return { ...about, text: "", files: [], gaps: addressed ? [{ what: "the message", why: HIDDEN }] : [] };
    const content = this.content(message);
    const { replyTo, gaps = [] } = this.repliedTo(message, direct);
    return { ...about, ...content, gaps: [...gaps, ...content.gaps], ...(replyTo && { replyTo }) };
  }

  content(message: APIMessage): Required<MessageContent> {
    const content = discordMessageContent(message, (text, { mentions, mention_channels }) =>
      this.text(text, mentions, mention_channels),
    );
    // Quorum's embeds and buttons are small print, and no part of what it said.
    if (message.author.id === this.botId)
      return { ...content, text: withoutInvisibles(content.text).replace(/^-# /, ""), insets: [] };
    // Only a forum post's first message has the id of the channel that it stands in.
    const title = message.id === message.channel_id && this.directory.channelName(message.id);
    return title ? { ...content, insets: [{ kind: "title", text: title }, ...content.insets] } : content;
  }

  /** Without the intent, Discord blanks what others write in a server, unless it mentions the bot. */
  isHidden({ author, content, mentions }: APIMessage, direct: boolean): boolean {
    if (this.identity.readsContent || direct || content) return false;
    return ![author, ...mentions].some(({ id }) => id === this.botId);
  }

  mentions({ mentions }: APIMessage): Person[] {
    return mentions.map((user: APIUser & Nicknamed) => personOf(user, user));
  }

  callsBot({ mentions, mention_roles, referenced_message }: APIMessage): boolean {
    return (
      mentions.some(({ id }) => id === this.botId) ||
      mention_roles.some((id) => this.isBotRole(id)) ||
      referenced_message?.author.id === this.botId
    );
  }

  text(content: string, users: (APIUser & Nicknamed)[] = [], channels: APIChannelMention[] = []): string {
    const nameOf = (kind: string, id: string): string | undefined => {
      if (kind === "#")
        return this.directory.channelName(id) ?? channels.find((channel) => channel.id === id)?.name;
      if (kind === "@&") return this.directory.role(id)?.name;
      const user = users.find((candidate) => candidate.id === id);
      return user && personOf(user, user).name;
    };
    return content
      .replace(EMOJI, "$1")
      .replace(COMMAND, "$1")
      .replace(TIME, (_, seconds: string) => new Date(Number(seconds) * 1000).toISOString())
      .replace(MENTION, (token, kind: string, id: string, space: string) => {
        if (id === this.botId || this.isBotRole(id)) return "";
        const name = nameOf(kind, id);
        return name ? `${kind[0]}${name}${space}` : token;
      })
      .trim();
  }

  private about(message: Message): Omit<QuotedMessage, keyof MessageContent> {
    const { id, author } = message;
    return { messageId: id, user: personOf(author, message), ...(author.id === this.botId && { own: true }) };
  }

  private repliedTo(message: APIMessage, direct: boolean): { replyTo?: QuotedMessage; gaps?: Omission[] } {
    const { type, mentions, referenced_message: target } = message;
    const missing = (why: string): { gaps: Omission[] } => ({
      gaps: [{ what: "the message replied to", why }],
    });
    if (type !== MessageType.Reply) return {};
    if (!target) return missing(target === null ? "it has been deleted" : "Discord did not send it");
    if (this.isHidden(target, direct)) return missing(HIDDEN);
    // Its author's nickname comes only with the ping.
    const pinged: (APIUser & Nicknamed) | undefined = mentions.find(({ id }) => id === target.author.id);
    return { replyTo: { ...this.about({ ...target, member: pinged?.member }), ...this.content(target) } };
  }

  /** Discord gives a bot a role of the same name, and people pick it from the list by mistake. */
  private isBotRole(id: string): boolean {
    return this.directory.role(id)?.tags?.bot_id === this.botId;
  }
}
