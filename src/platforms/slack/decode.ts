import type { MessageContent, QuotedMessage } from "../../domain/content.js";
import type { PastMessage } from "../../domain/inbound.js";
import type { Person, Place } from "../../domain/place.js";
import type { SlackIdentity } from "./api.js";
import { isSharedMessage, sharedMessageContent, slackMessageContent } from "./content.js";
import type { SlackDirectory } from "./directory.js";
import {
  fromSlackTs,
  isQuorumMessage,
  isSlackBotMessage,
  type SlackAttachment,
  type SlackMessage,
} from "./messages.js";
import { toUploadIds } from "./uploads.js";

const ENTITIES: Record<string, string> = { "&amp;": "&", "&lt;": "<", "&gt;": ">" };
/** Matches a user mention, `<@U123>` or `<@U123|name>`, and captures the id and the name. */
const USER_TOKEN = /<@(\w+)(?:\|([^<>]*))?>/g;
/**
 * The most profiles looked up for one text, so that a pasted list of people cannot exhaust the rate limit.
 */
const MAX_USER_LOOKUPS = 20;

/**
 * Decodes Slack's entities and `<…>` tokens into the text that people see, and messages into platform-neutral
 * types. In those, `insets` are embeds (of kind `alert` for an app's card), `addressed` marks a message
 * written to Quorum, and a `Place` is a channel, thread or direct chat. A "share" is another Slack message
 * attached to this one. `shouldLookUp` allows API calls for people's names, which `lookUp` makes and leaves
 * in the directory's cache.
 */
export class SlackDecoder {
  /** Matches a mention of Quorum with a following space or, at the start of a text, a comma or colon. */
  private readonly botMention: RegExp;

  constructor(
    readonly self: SlackIdentity,
    private readonly directory: SlackDirectory,
    private readonly lookUp = (userId: string): Promise<unknown> => directory.lookUp(userId),
  ) {
    const token = `<@${self.userId}(?:\\|[^<>]*)?>`;
    this.botMention = new RegExp(`^\\s*${token}[,:]?|${token}[ \\u00a0]?`, "g");
  }

  /**
   * Returns whether a message mentions Quorum. Another bot's `text` may be only a summary, so the blocks and
   * cards of a bot's message are searched too.
   */
  mentionsBot(message: SlackMessage): boolean {
    const { text, insets } = isSlackBotMessage(message)
      ? slackMessageContent(message)
      : { text: "", insets: [] };
    const cardTexts = insets.flatMap((embed) => (embed.kind === "alert" ? embed.text : []));
    return [message.text ?? "", text, ...cardTexts].some(
      (candidate) => candidate.search(this.botMention) >= 0,
    );
  }

  /**
   * Decodes a text and removes mentions of Quorum. If `shouldLookUp` is false, other mentions are resolved
   * from cached profiles only.
   */
  async decodeText(encoded: string, shouldLookUp = true): Promise<string> {
    const text = encoded.replace(this.botMention, "");
    if (shouldLookUp) {
      const mentionedIds = new Set(Array.from(text.matchAll(USER_TOKEN), ([, id = ""]) => id));
      await Promise.all([...mentionedIds].slice(0, MAX_USER_LOOKUPS).map((id) => this.lookUp(id)));
    }
    // Replace `<target|label>` tokens and entities in a single pass, so that nothing is decoded twice.
    return text
      .replace(/<([^<>|]+)(?:\|([^<>]*))?>|&(?:amp|lt|gt);/g, (match, target?: string, label = "") =>
        target ? this.decodeToken(decodeEntities(target), decodeEntities(label)) : decodeEntities(match),
      )
      .trim();
  }

  /** Returns the people mentioned in a text. Call `decodeText` first, which looks their names up. */
  mentionedPeople(encoded: string): Person[] {
    return Array.from(encoded.matchAll(USER_TOKEN), ([, id = "", label = ""]) => ({
      id,
      name: this.decodeToken(`@${id}`, decodeEntities(label)).slice(1),
    }));
  }

  /** Decodes a whole message. Live events, edits and history all use this method, and so are read alike. */
  async decodeMessage(message: SlackMessage, place: Place, shouldLookUp = true): Promise<PastMessage> {
    const isFromQuorum = isQuorumMessage(message, this.self);
    const addressed = !isFromQuorum && (place.direct || this.mentionsBot(message));
    const repliedToShare = message.attachments?.find((attachment) =>
      this.isReplyTarget(attachment, place, addressed),
    );
    const attachments = message.attachments?.filter((attachment) => attachment !== repliedToShare);
    const botName = message.bot_id && (message.username ?? message.bot_profile?.name);
    const [content, user, replyTo] = await Promise.all([
      this.decodeContent(slackMessageContent({ ...message, attachments }), shouldLookUp),
      this.resolveAuthor(message.user ?? message.bot_id, botName, shouldLookUp && Boolean(message.user)),
      repliedToShare && this.toQuotedMessage(repliedToShare, shouldLookUp),
    ]);
    return {
      messageId: message.ts,
      user,
      ...content,
      ...(isFromQuorum && quorumMessageFields(message.files)),
      ...(replyTo && { replyTo }),
      sentAt: fromSlackTs(message.ts),
      ...(message.edited && { edited: true }),
      ...(message.latest_reply && { hasReplies: true }),
      ...(isSlackBotMessage(message) && { bot: true }),
      addressed,
    };
  }

  /** Decodes the text of a message and the text of each of its embeds. */
  async decodeContent(
    { text, insets, ...rest }: Required<MessageContent>,
    shouldLookUp: boolean,
  ): Promise<MessageContent> {
    const [decodedText = "", ...embedTexts] = await Promise.all(
      [{ text }, ...insets].map((part) => this.decodeText(part.text, shouldLookUp)),
    );
    return {
      ...rest,
      text: decodedText,
      insets: insets.map((embed, index) => ({ ...embed, text: embedTexts[index] ?? "" })),
    };
  }

  /**
   * Returns whether a shared message counts as the message being replied to. Slack has no replies to a single
   * message, and sharing is the nearest equivalent. The shared message must come from the same channel, and
   * either be shared in a message addressed to Quorum or be Quorum's answer in this thread. Any other shared
   * message remains a forward, whose content is kept in full.
   */
  private isReplyTarget(share: SlackAttachment, place: Place, addressed: boolean): boolean {
    if (!isSharedMessage(share) || !share.ts || share.channel_id !== place.channelId) return false;
    return (
      addressed ||
      (this.isWrittenByQuorum(share) && share.from_url?.includes(`thread_ts=${place.threadId}`) === true)
    );
  }

  private isWrittenByQuorum({ author_id: id, author_link: link }: SlackAttachment): boolean {
    const { userId, botId } = this.self;
    return id === userId || id === botId || link?.endsWith(`/services/${botId}`) === true;
  }

  private async toQuotedMessage(share: SlackAttachment, shouldLookUp: boolean): Promise<QuotedMessage> {
    const { ts = "", author_id: id, author_name: name = share.author_subname } = share;
    const [content, user] = await Promise.all([
      this.decodeContent(sharedMessageContent(share), shouldLookUp),
      this.resolveAuthor(id, undefined, shouldLookUp && Boolean(id), name),
    ]);
    return {
      messageId: ts,
      user,
      ...content,
      ...(this.isWrittenByQuorum(share) && quorumMessageFields(content.files)),
    };
  }

  private async resolveAuthor(
    authorId: string | undefined,
    botName: string | undefined,
    shouldLookUp: boolean,
    fallbackName?: string,
  ): Promise<Person> {
    const id = authorId ?? "unknown";
    if (shouldLookUp && !botName) await this.lookUp(id);
    return { id, name: botName || (this.directory.cachedProfile(id)?.name ?? fallbackName ?? id) };
  }

  /**
   * Decodes a `<target|label>` token: a user (`@`), a channel (`#`), a group or broadcast (`!`), or a link.
   */
  private decodeToken(target: string, label: string): string {
    const id = target.slice(1);
    if (target.startsWith("@")) return `@${this.directory.cachedProfile(id)?.name ?? (label || id)}`;
    if (target.startsWith("#")) return `#${label || id}`;
    // A `^` marks a token with an argument, such as `!subteam^S123`. The others are broadcasts, such as
    // `!here`.
    if (target.startsWith("!")) return id.includes("^") ? label || "@group" : `@${id}`;
    // Slack turns anything that looks like an address into a link, and keeps the typed text as the label.
    if (label === target || label === target.replace(/^(?:https?:\/\/|mailto:|tel:)/, "")) return label;
    return label ? `${label} (${target})` : target;
  }
}

/**
 * Returns the fields that mark a message as Quorum's. When Quorum uploads a file, Slack returns the file's id
 * but not the id of the message that shows it, so Quorum records the post under an id made from the file's.
 * `uploadId` is that id, and lets this message be matched with the record.
 */
function quorumMessageFields(files: { id?: string }[] = []): Pick<QuotedMessage, "own" | "uploadId"> {
  const [uploadId] = toUploadIds(files);
  return { own: true, ...(uploadId && { uploadId }) };
}

const decodeEntities = (text: string): string =>
  text.replace(/&(?:amp|lt|gt);/g, (entity) => ENTITIES[entity] ?? entity);
