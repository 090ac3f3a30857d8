import type { KnownBlock, RichTextBlock, RichTextSection, RichTextText } from "@slack/web-api";
import MarkdownIt from "markdown-it";
import type { Card } from "../platform.js";

// All that the commands' replies use. Anything else stays as it was written.
const parser = new MarkdownIt("zero").enable(["fence", "list", "backticks"]);

/** A view takes no `markdown` block. Rich text needs no escaping: its words are never read as mentions or links. */
export const toHomeBlocks = (cards: Card[]): KnownBlock[] =>
  cards.flatMap(({ heading, body }): KnownBlock[] => [
    ...(heading ? [{ type: "header" as const, text: { type: "plain_text" as const, text: heading } }] : []),
    ...toRichTextBlocks(body),
  ]);

/** One block for each paragraph, list and fence, so that Slack sets them apart. */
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
