import type { KnownBlock, RichTextBlock, RichTextSection, RichTextText } from "@slack/web-api";
import MarkdownIt from "markdown-it";
import type { Card } from "../platform.js";

// The Home tab shows the output of Quorum's commands, so the parser knows only the syntax that they use. Any
// other Markdown is left as written.
const parser = new MarkdownIt("zero").enable(["fence", "list", "backticks"]);

/**
 * Renders cards (each a heading and a Markdown body) as Home tab blocks. A view does not accept `markdown`
 * blocks, so bodies become rich text, which needs no escaping because Slack never reads its text as mentions
 * or links.
 */
export const toHomeBlocks = (cards: Card[]): KnownBlock[] =>
  cards.flatMap(({ heading, body }): KnownBlock[] => [
    ...(heading ? [{ type: "header" as const, text: { type: "plain_text" as const, text: heading } }] : []),
    ...toRichTextBlocks(body),
  ]);

/**
 * Converts Markdown to one rich text block for each paragraph, list and code fence,
 * so that Slack spaces them.
 */
function toRichTextBlocks(body: string): RichTextBlock[] {
  const parts: RichTextBlock["elements"] = [];
  for (const { type, level, content, children } of parser.parse(body, {})) {
    if (type === "fence")
      parts.push({ type: "rich_text_preformatted", elements: [textElement(content.trimEnd())] });
    if (type.endsWith("_list_open") && level === 0) {
      const style = type === "ordered_list_open" ? "ordered" : "bullet";
      parts.push({ type: "rich_text_list", style, elements: [] });
    }
    if (type !== "inline") continue;
    const elements = (children ?? [])
      .filter((span) => span.content)
      .map((span) => textElement(span.content, span.type === "code_inline"));
    const section: RichTextSection = { type: "rich_text_section", elements };
    const last = parts.at(-1);
    // A top-level paragraph's text is at level 1, so anything deeper is inside a list item.
    if (level > 1 && last?.type === "rich_text_list") last.elements.push(section);
    else parts.push(section);
  }
  return parts.map((part) => ({ type: "rich_text", elements: [part] }));
}

const textElement = (text: string, code = false): RichTextText => ({
  type: "text",
  text,
  ...(code && { style: { code } }),
});
