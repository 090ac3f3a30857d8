import type { PastMessage } from "../../domain/inbound.js";
import type { Person } from "../../domain/place.js";
import type { Identity } from "./api.js";
import type { Directory } from "./directory.js";
import { filesOf, isOwn, type SlackMessage, wordsOf } from "./messages.js";

const ENTITIES: Record<string, string> = { "&amp;": "&", "&lt;": "<", "&gt;": ">" };
const USER_TOKEN = /<@(\w+)(?:\|([^<>]*))?>/g;
/** A pasted list of people must not use up the minute's look-ups. */
const MAX_LOOK_UPS = 20;

/** Turns Slack's encoding into what a person meant. */
export class Decoder {
  private readonly ownMention: RegExp;

  constructor(
    readonly self: Identity,
    private readonly directory: Directory,
  ) {
    const token = `<@${self.userId}(?:\\|[^<>]*)?>`;
    this.ownMention = new RegExp(`^\\s*${token}[,:]?|${token}[ \\u00a0]?`, "g");
  }

  addressesBot({ text = "" }: SlackMessage): boolean {
    return text.search(this.ownMention) >= 0;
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

  async message(message: SlackMessage, direct: boolean, lookUp = true): Promise<PastMessage> {
    const id = message.user ?? message.bot_id ?? "unknown";
    const botName = message.bot_id && (message.username ?? message.bot_profile?.name);
    const [text] = await Promise.all([
      this.text(wordsOf(message), lookUp),
      lookUp && !botName && message.user ? this.directory.lookUp(id) : undefined,
    ]);
    return {
      messageId: message.ts,
      user: { id, name: botName || (this.directory.known(id)?.name ?? id) },
      text,
      files: filesOf(message),
      sentAt: new Date(Number(message.ts) * 1000),
      addressed: !isOwn(message, this.self) && (direct || this.addressesBot(message)),
    };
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

const decodeEntities = (text: string): string =>
  text.replace(/&(?:amp|lt|gt);/g, (entity) => ENTITIES[entity] ?? entity);
