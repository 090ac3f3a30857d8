import type { MessageContent, QuotedMessage } from "../../domain/content.js";
import type { PastMessage } from "../../domain/inbound.js";
import type { Person, Place } from "../../domain/place.js";
import type { SlackIdentity } from "./api.js";
import { isShare, sharedContent, slackMessageContent } from "./content.js";
import type { SlackDirectory } from "./directory.js";
import { isOwn, isSlackBotMessage, type SlackAttachment, type SlackMessage } from "./messages.js";
import { uploadIds } from "./uploads.js";

const ENTITIES: Record<string, string> = { "&amp;": "&", "&lt;": "<", "&gt;": ">" };
const USER_TOKEN = /<@(\w+)(?:\|([^<>]*))?>/g;
/** A pasted list of people must not use up the minute's look-ups. */
const MAX_LOOK_UPS = 20;

/** Turns Slack's encoding into what a person meant. */
export class SlackDecoder {
  private readonly ownMention: RegExp;

  constructor(
    readonly self: SlackIdentity,
    private readonly directory: SlackDirectory,
  ) {
    const token = `<@${self.userId}(?:\\|[^<>]*)?>`;
    this.ownMention = new RegExp(`^\\s*${token}[,:]?|${token}[ \\u00a0]?`, "g");
  }

  /** A bot's `text` may be a mere summary, and its words stand in its blocks or its card. */
  addressesBot(message: SlackMessage): boolean {
    const { text, insets } = isSlackBotMessage(message)
      ? slackMessageContent(message)
      : { text: "", insets: [] };
    const cards = insets.flatMap((inset) => (inset.kind === "alert" ? inset.text : []));
    return [message.text ?? "", text, ...cards].some((words) => words.search(this.ownMention) >= 0);
  }

  /** Without `lookUp`, only names that are already known are used. */
  async text(encoded: string, lookUp = true): Promise<string> {
    const text = encoded.replace(this.ownMention, "");
    if (lookUp) {
      const mentioned = new Set(Array.from(text.matchAll(USER_TOKEN), ([, id = ""]) => id));
      await Promise.all([...mentioned].slice(0, MAX_LOOK_UPS).map((id) => this.directory.lookUp(id)));
    }
    // One pass, so that nothing is decoded twice.
    return text
      .replace(/<([^<>|]+)(?:\|([^<>]*))?>|&(?:amp|lt|gt);/g, (found, target?: string, label = "") =>
        target ? this.token(decodeEntities(target), decodeEntities(label)) : decodeEntities(found),
      )
      .trim();
  }

  /** Call it after `text`, which looks the names up. */
  mentions(encoded: string): Person[] {
    return Array.from(encoded.matchAll(USER_TOKEN), ([, id = "", label = ""]) => ({
      id,
      name: this.token(`@${id}`, decodeEntities(label)).slice(1),
    }));
  }

  /** The one way in for live events, edits and history. */
  async message(message: SlackMessage, place: Place, lookUp = true): Promise<PastMessage> {
    const own = isOwn(message, this.self);
    const addressed = !own && (place.direct || this.addressesBot(message));
    const share = message.attachments?.find((one) => this.isRepliedTo(one, place, addressed));
    const attachments = message.attachments?.filter((one) => one !== share);
    const botName = message.bot_id && (message.username ?? message.bot_profile?.name);
    const [content, user, replyTo] = await Promise.all([
      this.content(slackMessageContent({ ...message, attachments }), lookUp),
      this.author(message.user ?? message.bot_id, botName, lookUp && Boolean(message.user)),
      share && this.quoted(share, lookUp),
    ]);
    return {
      messageId: message.ts,
      user,
      ...content,
      ...(own && asOwn(message.files)),
      ...(replyTo && { replyTo }),
      sentAt: new Date(Number(message.ts) * 1000),
      ...(message.edited && { edited: true }),
      ...(isSlackBotMessage(message) && { bot: true }),
      addressed,
    };
  }

  async content(
    { text, insets, ...rest }: Required<MessageContent>,
    lookUp: boolean,
  ): Promise<MessageContent> {
    const [words = "", ...inInsets] = await Promise.all(
      [{ text }, ...insets].map((part) => this.text(part.text, lookUp)),
    );
    return {
      ...rest,
      text: words,
      insets: insets.map((inset, at) => ({ ...inset, text: inInsets[at] ?? "" })),
    };
  }

  /**
   * Slack has no replies to one message; sharing it is the nearest thing. In talk among people a share stays a
   * forward, which is kept whole, unless it is an answer of this very thread.
   */
  private isRepliedTo(share: SlackAttachment, place: Place, addressed: boolean): boolean {
    if (!isShare(share) || !share.ts || share.channel_id !== place.channelId) return false;
    return (
      addressed || (this.wrote(share) && share.from_url?.includes(`thread_ts=${place.threadId}`) === true)
    );
  }

  private wrote({ author_id: id, author_link: link }: SlackAttachment): boolean {
    const { userId, botId } = this.self;
    return id === userId || id === botId || link?.endsWith(`/services/${botId}`) === true;
  }

  private async quoted(share: SlackAttachment, lookUp: boolean): Promise<QuotedMessage> {
    const { ts = "", author_id: id, author_name: name = share.author_subname } = share;
    const [content, user] = await Promise.all([
      this.content(sharedContent(share), lookUp),
      this.author(id, undefined, lookUp && Boolean(id), name),
    ]);
    return { messageId: ts, user, ...content, ...(this.wrote(share) && asOwn(content.files)) };
  }

  private async author(
    given: string | undefined,
    botName: string | undefined,
    lookUp: boolean,
    otherwise?: string,
  ): Promise<Person> {
    const id = given ?? "unknown";
    if (lookUp && !botName) await this.directory.lookUp(id);
    return { id, name: botName || (this.directory.known(id)?.name ?? otherwise ?? id) };
  }

  private token(target: string, label: string): string {
    const id = target.slice(1);
    if (target.startsWith("@")) return `@${this.directory.known(id)?.name ?? (label || id)}`;
    if (target.startsWith("#")) return `#${label || id}`;
    if (target.startsWith("!")) return id.includes("^") ? label || "@group" : `@${id}`;
    // Slack links what looks like an address, and keeps what was typed as the label.
    if (label === target || label === target.replace(/^(?:https?:\/\/|mailto:|tel:)/, "")) return label;
    return label ? `${label} (${target})` : target;
  }
}

function asOwn(files: { id?: string }[] = []): Pick<QuotedMessage, "own" | "uploadId"> {
  const [uploadId] = uploadIds(files);
  return { own: true, ...(uploadId && { uploadId }) };
}

const decodeEntities = (text: string): string =>
  text.replace(/&(?:amp|lt|gt);/g, (entity) => ENTITIES[entity] ?? entity);
