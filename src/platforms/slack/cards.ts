import type { KnownBlock, PlainTextElement } from "@slack/web-api";
import { truncateLine } from "../../support/text.js";
import { toButtonRows } from "../button-rows.js";
import type { Button, Card, Link } from "../platform.js";
import { encodeEntities, escapeSlackMarkdown, escapeSlackText, ZERO_WIDTH_SPACE } from "./escape.js";

/**
 * The `block_id` of the mention that `withFollowerMention` adds. When Quorum reads its own messages back,
 * this id tells it to skip the block, which is not part of the message's content.
 */
export const ASKER_MENTION_BLOCK_ID = "quorum_follower";

const MAX_SECTION_CHARS = 3000;
const MAX_BUTTON_LABEL_CHARS = 75;

export interface RenderedSlackMessage {
  /**
   * The text for notifications and screen readers. If there are no blocks, this text is the whole message.
   */
  text: string;
  blocks: KnownBlock[];
}

/**
 * Prepares a message for an edit by adding an invisible rich text block if it has no Markdown block. Slack
 * stores Markdown as rich text, and refuses an edit that leaves a message with no rich text
 * (`block_mismatch`).
 */
export function ensureRichTextBlock(message: RenderedSlackMessage): RenderedSlackMessage {
  // An edit with an empty list removes all blocks, and needs no rich text.
  if (message.blocks.length === 0 || message.blocks.some(({ type }) => type === "markdown")) return message;
  const blank: KnownBlock = {
    type: "rich_text",
    elements: [{ type: "rich_text_section", elements: [{ type: "text", text: ZERO_WIDTH_SPACE }] }],
  };
  return { ...message, blocks: [...message.blocks, blank] };
}

/**
 * Adds a mention of `userId` to a thread's root message. Slack has no API method that makes someone follow a
 * thread, but a mention in the root does. This is the only notifying mention that Quorum sends.
 */
export function withFollowerMention(
  message: RenderedSlackMessage,
  userId: string | undefined,
): RenderedSlackMessage {
  if (!userId) return message;
  const text = `For <@${userId}>`;
  if (message.blocks.length === 0) return { ...message, text: `${message.text}\n${text}` };
  const mention: KnownBlock = {
    type: "context",
    block_id: ASKER_MENTION_BLOCK_ID,
    elements: [{ type: "mrkdwn", text, verbatim: true }],
  };
  return { ...message, blocks: [...message.blocks, mention] };
}

/**
 * Renders a card (a platform-neutral message) for Slack. `card.plain` is set after a richer format has
 * failed: `simple` uses no Markdown block, and `bare` no blocks at all. Each button carries `threadId` as its
 * value, because the payload of a press in an ephemeral message does not always name the thread.
 */
export function renderSlackCard(card: Card, threadId: string | null): RenderedSlackMessage {
  if (card.plain === "bare") return { text: escapeSlackText(card.body) || "…", blocks: [] };
  const { heading = "", notes = [], links = [], buttons = [] } = card;
  const blocks = [
    ...contextBlocks("heading", [heading]),
    ...bodyBlocks(card),
    ...contextBlocks("notes", notes),
  ];
  if (links.length > 0) blocks.push(linksBlock(links));
  blocks.push(...toButtonRows(buttons).map((row, index) => actionsBlock(row, index, threadId)));
  const summary = [heading, card.body.trim() || notes[0] || links[0]?.label].filter(Boolean).join(": ");
  return { text: escapeSlackText(truncateLine(summary, 150)) || "…", blocks };
}

function bodyBlocks({ body, plain }: Card): KnownBlock[] {
  if (!body.trim()) return [];
  return plain ? toPlainTextSections(body) : [{ type: "markdown", text: escapeSlackMarkdown(body) }];
}

const plainTextElement = (text: string): PlainTextElement => ({
  type: "plain_text",
  text: encodeEntities(text),
  emoji: false,
});

/** Returns one block of small print that holds the non-blank lines, or no block if all lines are blank. */
function contextBlocks(blockId: string, lines: string[]): KnownBlock[] {
  const elements = lines.filter((line) => line.trim()).map(plainTextElement);
  return elements.length > 0 ? [{ type: "context", block_id: blockId, elements }] : [];
}

function linksBlock(links: Link[]): KnownBlock {
  const elements = links.map(({ label, url }) => ({
    type: "mrkdwn" as const,
    text: `<${encodeEntities(url.replaceAll("|", "%7C"))}|${escapeSlackText(truncateLine(label, 200))}>`,
    verbatim: true,
  }));
  return { type: "context", block_id: "link", elements };
}

/**
 * Truncates a label so that it still fits once `&`, `<` and `>` are encoded as entities. At most 60
 * characters are reserved for that, so that some of the label always remains.
 */
function truncateButtonLabel(label: string): string {
  const addedByEncoding = encodeEntities(label).length - label.length;
  return truncateLine(label, MAX_BUTTON_LABEL_CHARS - Math.min(60, addedByEncoding));
}

function actionsBlock(buttons: Button[], row: number, threadId: string | null): KnownBlock {
  const elements = buttons.map(({ id, label, style }) => ({
    type: "button" as const,
    action_id: id,
    text: plainTextElement(truncateButtonLabel(label)),
    value: threadId ?? undefined,
    style,
  }));
  return { type: "actions", block_id: `buttons-${row}`, elements };
}

/**
 * Splits a body into plain-text section blocks that fit Slack's size limit. Splits fall between lines where
 * possible, and never inside a character or an entity.
 */
export function toPlainTextSections(body: string): KnownBlock[] {
  const sections: string[] = [];
  let remainingChars = 0;
  // A piece is at most 500 characters of one line, so it fits a section even if every character is encoded.
  for (const piece of body.match(/[^\n]{1,500}\n?|\n/gu) ?? []) {
    const { length } = encodeEntities(piece);
    if (length > remainingChars) {
      sections.push("");
      remainingChars = MAX_SECTION_CHARS;
    }
    sections[sections.length - 1] += piece;
    remainingChars -= length;
  }
  return sections.map((section) => ({ type: "section", text: plainTextElement(section) }));
}
