import MarkdownIt, { type Token } from "markdown-it";
import { drawTable, wrapToWidth } from "./layout.js";
import { type Screen, stripControlCodes, type TextStyle } from "./screen.js";

// Underlined headings and reference links are disabled because they would change lines already printed.
const parser = new MarkdownIt({ html: false }).disable(["lheading", "reference"]);

const STYLE_BY_TAG: Record<string, TextStyle> = { strong: "bold", em: "italic", s: "struck" };
/** Matches text that may turn out to open emphasis, code or a link once more of the stream arrives. */
const POSSIBLE_OPENER = /`|(?:\*|~~|(?<![\p{L}\p{N}])_)\S|\[[^[\]]*(?:$|\]\()/u;
const MIN_TEXT_WIDTH = 10;

/**
 * The left margin of a quote or a list item. `nextPrefix` starts as the marker for the first row, and becomes
 * `continuationPrefix` once that row has been added.
 */
interface Margin {
  nextPrefix: string;
  continuationPrefix: string;
  width: number;
}

/**
 * Renders Markdown as styled terminal rows of `width` columns. While `isStreaming`, holds back anything that
 * later text could change, such as an incomplete word, table or link.
 */
export function renderTerminalMarkdown(
  text: string,
  screen: Screen,
  width: number,
  isStreaming = false,
): string[] {
  // While streaming, drop the last word, which may be incomplete.
  const source = isStreaming
    ? text.slice(0, Math.max(text.lastIndexOf(" "), text.lastIndexOf("\n")) + 1)
    : text;
  const lines = source.split("\n");
  const tokens = parser.parse(source, {});
  const margins: Margin[] = [];
  const rows: string[] = [];
  let lastStartLine = 0;

  const availableWidth = (): number =>
    Math.max(MIN_TEXT_WIDTH, width - margins.reduce((sum, { width }) => sum + width, 0));
  const appendRows = (block: string[]): void => {
    for (const row of block) {
      rows.push((margins.map(({ nextPrefix }) => nextPrefix).join("") + row).trimEnd());
      for (const margin of margins) margin.nextPrefix = margin.continuationPrefix;
    }
  };
  // While streaming, a block that reaches the last line may not be complete yet.
  const mayGrow = ({ map }: Token): boolean => isStreaming && (map?.[1] ?? 0) >= lines.length - 1;

  for (let position = 0; position < tokens.length; position++) {
    const token = tokens[position] as Token;
    // Copy blank lines from the source rather than spacing by structure, so that a list already printed does
    // not spread out when a later item has a blank line.
    const start = token.map?.[0] ?? 0;
    if (start > lastStartLine && rows.length > 0 && /^[\s>]*$/.test(lines[start - 1] ?? "")) appendRows([""]);
    lastStartLine = Math.max(lastStartLine, start);

    switch (token.type) {
      case "blockquote_open": {
        const bar = `${screen.applyStyle("note", "│")} `;
        margins.push({ nextPrefix: bar, continuationPrefix: bar, width: 2 });
        break;
      }
      case "list_item_open": {
        // In an ordered list, `info` is the item's number and `markup` the punctuation after it.
        const marker = token.info ? `${token.info}${token.markup} ` : "• ";
        margins.push({
          nextPrefix: marker,
          continuationPrefix: " ".repeat(marker.length),
          width: marker.length,
        });
        break;
      }
      case "list_item_close":
      case "blockquote_close":
        // An empty list item has not shown its marker yet, so give the marker a row.
        if (!isStreaming && margins.at(-1)?.nextPrefix !== margins.at(-1)?.continuationPrefix)
          appendRows([""]);
        margins.pop();
        break;
      case "inline": {
        // Hold back a line that starts with a pipe, because it may become a table's header.
        if (mayGrow(token) && token.content.startsWith("|")) return rows;
        const styles: TextStyle[] = tokens[position - 1]?.type === "heading_open" ? ["title"] : [];
        appendRows(wrapToWidth(renderInline(token, screen, styles, mayGrow(token)), availableWidth()));
        break;
      }
      case "fence":
      case "code_block": {
        const code = token.content ? wrapToWidth(token.content.replace(/\n$/, ""), availableWidth() - 2) : [];
        appendRows(code.map((row) => `  ${screen.applyStyle("code", row)}`));
        break;
      }
      case "hr":
        appendRows([screen.applyStyle("note", "─".repeat(availableWidth()))]);
        break;
      case "table_open": {
        if (mayGrow(token)) return rows;
        const end = tokens.findIndex(({ type }, index) => index > position && type === "table_close");
        appendRows(renderTable(tokens.slice(position, end), screen, availableWidth()));
        position = end;
      }
    }
  }
  return rows;
}

function renderTable(tokens: Token[], screen: Screen, width: number): string[] {
  const rows: string[][] = [];
  for (const token of tokens) {
    if (token.type === "tr_open") rows.push([]);
    if (token.type !== "inline") continue;
    // `<br>` is the only way to break a line in a Markdown cell, and the parser leaves HTML as text.
    for (const child of token.children ?? [])
      if (child.type === "text") child.content = child.content.replace(/<br ?\/?>/gi, "\n");
    rows.at(-1)?.push(renderInline(token, screen, rows.length === 1 ? ["bold"] : []));
  }
  return drawTable(rows, width, {
    styleHeaderRule: (line) => screen.applyStyle("note", line),
    alignRight: tokens
      .filter(({ type }) => type === "th_open")
      .map((cell) => cell.attrGet("style") === "text-align:right"),
  });
}

/**
 * Renders inline Markdown as styled text. While `isStreaming`, stops before the word with an unclosed marker.
 */
function renderInline({ children }: Token, screen: Screen, styles: TextStyle[], isStreaming = false): string {
  let text = "";
  let linkSuffix = "";
  // Style each word separately, so that no style runs on into a margin after wrapping. Control codes are
  // stripped again because the parser has decoded entities, which could produce new ones.
  const paint = (words: string, ...extraStyles: TextStyle[]): string =>
    stripControlCodes(words).replace(/\S+/g, (word) => screen.applyStyle([...styles, ...extraStyles], word));

  for (const token of children ?? []) {
    const { type, content } = token;
    const emphasis = STYLE_BY_TAG[token.tag];
    const openerIndex = isStreaming && type === "text" ? content.search(POSSIBLE_OPENER) : -1;
    if (openerIndex >= 0) {
      text += paint(content.slice(0, openerIndex));
      return text.slice(0, Math.max(text.lastIndexOf(" "), text.lastIndexOf("\n"), 0));
    }
    if (emphasis && token.nesting > 0) styles.push(emphasis);
    else if (emphasis) styles.pop();
    else if (type === "softbreak" || type === "hardbreak") text += "\n";
    else if (type === "code_inline") text += paint(content, "code");
    else if (type === "image") text += paint(`${content} (${token.attrGet("src")})`);
    else if (type === "link_open")
      linkSuffix = token.markup === "autolink" ? "" : ` (${token.attrGet("href")})`;
    else if (type === "link_close") text += paint(linkSuffix, "note");
    else text += paint(content);
  }
  return text;
}
