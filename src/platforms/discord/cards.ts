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

const CONTENT_LENGTH = 2000;
const DESCRIPTION_LENGTH = 4096;
const LABEL_LENGTH = 80;
const STYLES = { primary: ButtonStyle.Primary, danger: ButtonStyle.Danger } as const;

export interface RenderedDiscordMessage {
  body: RESTPostAPIChannelMessageJSONBody;
  files?: RawFile[];
}

/**
 * A tag as 20 characters of no width, which end a post's text until its first edit. Discord gives a
 * message no metadata, and leaves the nonce out of history.
 */
export function markOf(tag: string): string {
  const bytes = createHash("sha256").update(tag).digest().subarray(0, 20);
  return String.fromCharCode(...Array.from(bytes, (byte) => 0x2061 + (byte % 4)));
}

/** The heading is small print and the notes are an embed; a body can produce neither. */
export function renderDiscordCard(card: Card, tag?: string): RenderedDiscordMessage {
  const body = escapeDiscordMarkdown(card.body);
  const mark = tag ? markOf(tag) : "";
  const room = CONTENT_LENGTH - body.length - mark.length - "-# ****\n".length;
  const heading = card.heading && `-# **${fit(card.heading, room)}**`;
  return {
    body: {
      // Discord refuses a message with nothing in it.
      content: [heading, body].filter(Boolean).join("\n") + mark || "\u200b",
      embeds: smallPrint(card),
      components: rows(card.buttons ?? []),
      allowed_mentions: { parse: [] },
      ...(card.file?.altText && {
        attachments: [{ id: 0, filename: card.file.name, description: card.file.altText }],
      }),
    },
    files: card.file && [{ name: card.file.name, data: Buffer.from(card.file.content) }],
  };
}

/** Escaping can double a text's length, so it is clipped until the result fits. */
function fit(text: string, room: number): string {
  let escaped = escapeDiscordText(text.trim());
  for (let length = text.length - 1; escaped.length > room && length > 0; length--) {
    escaped = escapeDiscordText(truncateLine(text, length));
  }
  return escaped;
}

function smallPrint({ notes = [], link }: Card): APIEmbed[] {
  const links = link ? [`[${escapeDiscordText(link.label)}](${link.url})`] : [];
  const room = (DESCRIPTION_LENGTH - links.join().length) / notes.length - 1;
  const description = [...notes.map((note) => fit(note, room)), ...links].join("\n");
  return description.trim() ? [{ description }] : [];
}

function rows(buttons: Button[]): APIActionRowComponent<APIButtonComponent>[] {
  return toButtonRows(buttons).map((row) => ({
    type: ComponentType.ActionRow,
    components: row.map(({ id, label, style }) => ({
      type: ComponentType.Button,
      custom_id: id,
      label: truncateLine(label, LABEL_LENGTH),
      style: style ? STYLES[style] : ButtonStyle.Secondary,
    })),
  }));
}
