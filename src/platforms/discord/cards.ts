import { createHash } from "node:crypto";
import {
  type APIActionRowComponent,
  type APIButtonComponent,
  type APIEmbed,
  ButtonStyle,
  ComponentType,
  type RawFile,
  type RESTPostAPIChannelMessageJSONBody,
} from "discord.js";
import { truncateLine } from "../../support/text.js";
import { toButtonRows } from "../button-rows.js";
import type { Button, Card } from "../platform.js";
import { escapeDiscordMarkdown, escapeDiscordText } from "./escape.js";

const MAX_CONTENT_CHARS = 2000;
const MAX_EMBED_DESCRIPTION_CHARS = 4096;
/** Ten links to messages, with labels this long, leave half of an embed for the notes. */
const MAX_LINK_LABEL_CHARS = 100;
const MAX_BUTTON_LABEL_CHARS = 80;
const BUTTON_STYLES = { primary: ButtonStyle.Primary, danger: ButtonStyle.Danger } as const;

export interface RenderedDiscordMessage {
  body: RESTPostAPIChannelMessageJSONBody;
  files?: RawFile[];
}

/**
 * Encodes a hash of a post's tag as 20 zero-width characters (U+2061 to U+2064), which are appended to the
 * post's text until its first edit. A tag is an idempotency key: if sending a post gets no response, Quorum
 * searches the channel for the tag to learn whether the post arrived. The text is the only place for the tag,
 * because Discord messages have no metadata and the message history omits their `nonce` field.
 */
export function toInvisibleTag(tag: string): string {
  const bytes = createHash("sha256").update(tag).digest().subarray(0, 20);
  return String.fromCharCode(...Array.from(bytes, (byte) => 0x2061 + (byte % 4)));
}

/**
 * Renders a card (a platform-neutral message) for Discord. The heading becomes small print (`-#`) and the
 * notes an embed. The body, which a model may have written, is escaped so that it can imitate neither.
 */
export function renderDiscordCard(card: Card, tag?: string): RenderedDiscordMessage {
  const body = escapeDiscordMarkdown(card.body);
  const invisibleTag = tag ? toInvisibleTag(tag) : "";
  const maxHeadingChars = MAX_CONTENT_CHARS - body.length - invisibleTag.length - "-# ****\n".length;
  const heading = card.heading && `-# **${escapeToFit(card.heading, maxHeadingChars)}**`;
  return {
    body: {
      // Discord refuses an empty message, so fall back to a zero-width space.
      content: [heading, body].filter(Boolean).join("\n") + invisibleTag || "\u200b",
      embeds: notesEmbeds(card),
      components: toActionRows(card.buttons ?? []),
      allowed_mentions: { parse: [] },
      ...(card.file?.altText && {
        attachments: [{ id: 0, filename: card.file.name, description: card.file.altText }],
      }),
    },
    files: card.file && [{ name: card.file.name, data: Buffer.from(card.file.content) }],
  };
}

/** Escapes a text, truncating it until the result fits `maxChars`. Escaping can double a text's length. */
function escapeToFit(text: string, maxChars: number): string {
  let escaped = escapeDiscordText(text.trim());
  for (let length = text.length - 1; escaped.length > maxChars && length > 0; length--) {
    escaped = escapeDiscordText(truncateLine(text, length));
  }
  return escaped;
}

/**
 * Returns one embed with the card's notes and links, or none. The notes share the available length equally.
 */
function notesEmbeds({ notes = [], links = [] }: Card): APIEmbed[] {
  const linkLine = links
    .map(({ label, url }) => `[${escapeToFit(label, MAX_LINK_LABEL_CHARS)}](${url})`)
    .join(" · ");
  const maxNoteChars = (MAX_EMBED_DESCRIPTION_CHARS - linkLine.length) / notes.length - 1;
  const description = [...notes.map((note) => escapeToFit(note, maxNoteChars)), linkLine]
    .filter(Boolean)
    .join("\n");
  return description.trim() ? [{ description }] : [];
}

function toActionRows(buttons: Button[]): APIActionRowComponent<APIButtonComponent>[] {
  return toButtonRows(buttons).map((row) => ({
    type: ComponentType.ActionRow,
    components: row.map(({ id, label, style }) => ({
      type: ComponentType.Button,
      custom_id: id,
      label: truncateLine(label, MAX_BUTTON_LABEL_CHARS),
      style: style ? BUTTON_STYLES[style] : ButtonStyle.Secondary,
    })),
  }));
}
