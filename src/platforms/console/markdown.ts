import MarkdownIt, { type Token } from "markdown-it";
import { drawTable, wrap } from "./layout.js";
import { plain, type Screen, type Style } from "./screen.js";

// These two would change lines that are already printed.
const parser = new MarkdownIt({ html: false }).disable(["lheading", "reference"]);

const EMPHASIS: Record<string, Style> = { strong: "bold", em: "italic", s: "struck" };
/** What may yet turn out to open emphasis, code or a link. */
const OPENER = /`|(?:\*|~~|(?<![\p{L}\p{N}])_)\S|\[[^[\]]*(?:$|\]\()/u;
const NARROWEST = 10;

/** A quote or a list item: what stands before its first row, and before the others. */
interface Margin {
  next: string;
  rest: string;
  width: number;
}

/** Rows for a terminal. Of `growing` text, what would have to be drawn differently later is held back. */
export function renderMarkdown(text: string, screen: Screen, width: number, growing = false): string[] {
  const source = growing ? text.slice(0, Math.max(text.lastIndexOf(" "), text.lastIndexOf("\n")) + 1) : text;
  const lines = source.split("\n");
  const tokens = parser.parse(source, {});
  const margins: Margin[] = [];
  const rows: string[] = [];
  let spacedAt = 0;

  const room = (): number => Math.max(NARROWEST, width - margins.reduce((sum, { width }) => sum + width, 0));
  const add = (block: string[]): void => {
    for (const row of block) {
      rows.push((margins.map(({ next }) => next).join("") + row).trimEnd());
      for (const margin of margins) margin.next = margin.rest;
    }
  };
  const mayGrow = ({ map }: Token): boolean => growing && (map?.[1] ?? 0) >= lines.length - 1;

  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at] as Token;
    // Blank lines are the author's, so a list does not spread out when a later item has one.
    const start = token.map?.[0] ?? 0;
    if (start > spacedAt && rows.length > 0 && /^[\s>]*$/.test(lines[start - 1] ?? "")) add([""]);
    spacedAt = Math.max(spacedAt, start);

    switch (token.type) {
      case "blockquote_open": {
        const bar = `${screen.paint("note", "│")} `;
        margins.push({ next: bar, rest: bar, width: 2 });
        break;
      }
      case "list_item_open": {
        const marker = token.info ? `${token.info}${token.markup} ` : "• ";
        margins.push({ next: marker, rest: " ".repeat(marker.length), width: marker.length });
        break;
      }
      case "list_item_close":
      case "blockquote_close":
        if (!growing && margins.at(-1)?.next !== margins.at(-1)?.rest) add([""]);
        margins.pop();
        break;
      case "inline": {
        // It may be a table's header.
        if (mayGrow(token) && token.content.startsWith("|")) return rows;
        const styles: Style[] = tokens[at - 1]?.type === "heading_open" ? ["title"] : [];
        add(wrap(inline(token, screen, styles, mayGrow(token)), room()));
        break;
      }
      case "fence":
      case "code_block": {
        const code = token.content ? wrap(token.content.replace(/\n$/, ""), room() - 2) : [];
        add(code.map((row) => `  ${screen.paint("code", row)}`));
        break;
      }
      case "hr":
        add([screen.paint("note", "─".repeat(room()))]);
        break;
      case "table_open": {
        if (mayGrow(token)) return rows;
        const end = tokens.findIndex(({ type }, index) => index > at && type === "table_close");
        add(table(tokens.slice(at, end), screen, room()));
        at = end;
      }
    }
  }
  return rows;
}

function table(tokens: Token[], screen: Screen, width: number): string[] {
  const rows: string[][] = [];
  for (const token of tokens) {
    if (token.type === "tr_open") rows.push([]);
    if (token.type !== "inline") continue;
    for (const child of token.children ?? [])
      if (child.type === "text") child.content = child.content.replace(/<br ?\/?>/gi, "\n");
    rows.at(-1)?.push(inline(token, screen, rows.length === 1 ? ["bold"] : []));
  }
  return drawTable(rows, width, {
    rule: (line) => screen.paint("note", line),
    alignRight: tokens
      .filter(({ type }) => type === "th_open")
      .map((cell) => cell.attrGet("style") === "text-align:right"),
  });
}

function inline({ children }: Token, screen: Screen, styles: Style[], growing = false): string {
  let text = "";
  let address = "";
  // Each word has its own colour, so that none runs on into a margin. Entities are decoded by now, hence `plain`.
  const paint = (words: string, ...more: Style[]): string =>
    plain(words).replace(/\S+/g, (word) => screen.paint([...styles, ...more], word));

  for (const token of children ?? []) {
    const { type, content } = token;
    const emphasis = EMPHASIS[token.tag];
    const opener = growing && type === "text" ? content.search(OPENER) : -1;
    if (opener >= 0) {
      text += paint(content.slice(0, opener));
      return text.slice(0, Math.max(text.lastIndexOf(" "), text.lastIndexOf("\n"), 0));
    }
    if (emphasis && token.nesting > 0) styles.push(emphasis);
    else if (emphasis) styles.pop();
    else if (type === "softbreak" || type === "hardbreak") text += "\n";
    else if (type === "code_inline") text += paint(content, "code");
    else if (type === "image") text += paint(`${content} (${token.attrGet("src")})`);
    else if (type === "link_open") address = token.markup === "autolink" ? "" : ` (${token.attrGet("href")})`;
    else if (type === "link_close") text += paint(address, "note");
    else text += paint(content);
  }
  return text;
}
