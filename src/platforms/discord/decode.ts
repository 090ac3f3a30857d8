import { type APIMessage, type APIUser, EmbedType, MessageType } from "discord.js";
import type { PastMessage } from "../../domain/inbound.js";
import type { Person } from "../../domain/place.js";
import type { Directory } from "./directory.js";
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

/** Only the gateway tells of nicknames. */
type Nicknamed = { member?: { nick?: string | null } };
type Message = APIMessage & Nicknamed;

/** As opposed to Discord's own notices of pins, joins and new threads. */
export const isSpoken = ({ type }: APIMessage): boolean => SPOKEN.includes(type);

export const personOf = (user: APIUser, { member }: Nicknamed): Person => ({
  id: user.id,
  name: member?.nick ?? user.global_name ?? user.username,
});

/** Turns Discord's tokens into what the writer saw. */
export class Decoder {
  constructor(
    private readonly botId: string,
    private readonly directory: Directory,
  ) {}

  message(message: Message, direct: boolean): PastMessage {
    const { id, author, mentions, attachments } = message;
    const text = this.text(wordsOf(message), mentions);
    return {
      messageId: id,
      user: personOf(author, message),
      text: author.id === this.botId ? withoutInvisibles(text).replace(/^-# /, "") : text,
      files: attachments.map(({ filename, content_type, size, url }) => ({
        name: filename,
        mediaType: content_type?.split(";")[0] ?? "application/octet-stream",
        size,
        url,
      })),
      sentAt: new Date(message.timestamp),
      addressed: author.id !== this.botId && (direct || this.callsBot(message)),
    };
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

  text(content: string, users: (APIUser & Nicknamed)[]): string {
    const nameOf = (kind: string, id: string): string | undefined => {
      if (kind === "#") return this.directory.channelName(id);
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

  /** Discord gives a bot a role of the same name, and people pick it from the list by mistake. */
  private isBotRole(id: string): boolean {
    return this.directory.role(id)?.tags?.bot_id === this.botId;
  }
}

/** A forwarded message has its text in a snapshot, and many a bot's alert is only an embed. */
function wordsOf({ content, embeds, message_snapshots = [] }: APIMessage): string {
  const forwarded = message_snapshots.map(({ message }) => message.content);
  const embedded = content ? [] : embeds.filter(({ type }) => type === EmbedType.Rich);
  return [content, ...forwarded, ...embedded.flatMap(({ title, description }) => [title, description])]
    .filter(Boolean)
    .join("\n");
}
