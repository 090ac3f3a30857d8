import type { KnownBlock, PlainTextElement } from "@slack/web-api";
import { clip } from "../../support/text.js";
import { buttonRows } from "../button-rows.js";
import type { Button, Card } from "../platform.js";
import { SlackRefusal } from "./errors.js";
import { encodeEntities, escapeMarkdown, escapeText, INVISIBLE } from "./escape.js";

export const FOLLOWER_BLOCK = "quorum_follower";

const SECTION_LENGTH = 3000;
const BLOCK_FAULTS = ["invalid_blocks", "msg_blocks_too_long"];

export interface Rendered {
  /** Shown in notifications and read by screen readers. */
  text: string;
  blocks: KnownBlock[];
}

/**
 * Sends a card, and once more with a plain body if Slack will not take its Markdown. The buttons carry
 * `threadId`, because a press in an ephemeral message does not always say where it stood.
 */
export async function sendCard<T>(
  card: Card,
  threadId: string | null,
  send: (message: Rendered) => Promise<T>,
): Promise<T> {
  if (!card.body.trim()) return send(renderPlain(card, threadId));
  try {
    return await send(render(card, [{ type: "markdown", text: escapeMarkdown(card.body) }], threadId));
  } catch (error) {
    if (!(error instanceof SlackRefusal && BLOCK_FAULTS.includes(error.code))) throw error;
    return send(renderPlain(card, threadId));
  }
}

export const renderPlain = (card: Card, threadId: string | null): Rendered =>
  render(card, card.body.trim() ? plainSections(card.body) : [], threadId);

/** Slack stores Markdown as rich text, and refuses an edit that leaves a message none (`block_mismatch`). */
export function withRichText(message: Rendered): Rendered {
  if (message.blocks.some(({ type }) => type === "markdown")) return message;
  const blank: KnownBlock = {
    type: "rich_text",
    elements: [{ type: "rich_text_section", elements: [{ type: "text", text: INVISIBLE }] }],
  };
  return { ...message, blocks: [...message.blocks, blank] };
}

/** No method makes someone follow a thread, but a mention in its root does. It is the only live one that is sent. */
export function withFollower(message: Rendered, userId: string | undefined): Rendered {
  if (!userId) return message;
  const mention: KnownBlock = {
    type: "context",
    block_id: FOLLOWER_BLOCK,
    elements: [{ type: "mrkdwn", text: `For <@${userId}>`, verbatim: true }],
  };
  return { ...message, blocks: [...message.blocks, mention] };
}

function render(card: Card, body: KnownBlock[], threadId: string | null): Rendered {
  const { heading = "", notes = [], link, buttons = [] } = card;
  const blocks = [...smallPrint("heading", [heading]), ...body, ...smallPrint("notes", notes)];
  if (link) blocks.push(linkBlock(link));
  blocks.push(...buttonRows(buttons).map((row, index) => buttonBlock(row, index, threadId)));
  const summary = [heading, card.body.trim() || notes[0] || link?.label].filter(Boolean).join(": ");
  return { text: escapeText(clip(summary, 150)) || "…", blocks };
}

const plain = (text: string): PlainTextElement => ({
  type: "plain_text",
  text: encodeEntities(text),
  emoji: false,
});

function smallPrint(id: string, lines: string[]): KnownBlock[] {
  const elements = lines.filter((line) => line.trim()).map(plain);
  return elements.length > 0 ? [{ type: "context", block_id: id, elements }] : [];
}

function linkBlock({ label, url }: { label: string; url: string }): KnownBlock {
  const text = `<${encodeEntities(url.replaceAll("|", "%7C"))}|${escapeText(clip(label, 200))}>`;
  return { type: "context", block_id: "link", elements: [{ type: "mrkdwn", text, verbatim: true }] };
}

function buttonBlock(buttons: Button[], row: number, threadId: string | null): KnownBlock {
  const elements = buttons.map(({ id, label, style }) => ({
    type: "button" as const,
    action_id: id,
    text: plain(clip(label, 75 - Math.min(60, encodeEntities(label).length - label.length))),
    value: threadId ?? undefined,
    style,
  }));
  return { type: "actions", block_id: `buttons-${row}`, elements };
}

/** Breaks between lines where it can, and never inside a character or an entity. */
function plainSections(body: string): KnownBlock[] {
  const sections: string[] = [];
  let room = 0;
  for (const piece of body.match(/[^\n]{1,500}\n?|\n/gu) ?? []) {
    const { length } = encodeEntities(piece);
    if (length > room) {
      sections.push("");
      room = SECTION_LENGTH;
    }
    sections[sections.length - 1] += piece;
    room -= length;
  }
  return sections.map((section) => ({ type: "section", text: plain(section) }));
}
