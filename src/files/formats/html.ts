import TurndownService from "turndown";
import type { Extract } from "./extract.js";
import { Grid } from "./grid.js";

/** What is read of turndown's elements. */
interface Tag {
  nodeName: string;
  innerHTML: string;
  children: ArrayLike<Tag>;
  getAttribute(name: string): string | null;
  querySelector(selector: string): unknown;
}

const childrenOf = (tag: Tag, names: RegExp): Tag[] =>
  Array.from(tag.children).filter(({ nodeName }) => names.test(nodeName));
const rowsOf = (table: Tag): Tag[] =>
  [table, ...childrenOf(table, /^T(HEAD|BODY|FOOT)$/)].flatMap((section) => childrenOf(section, /^TR$/));
const cellsOf = (row: Tag): Tag[] => childrenOf(row, /^T[DH]$/);

/** Mails lay out their pages with tables, which hold no rows of data. */
const holdsData = (table: Tag): boolean =>
  table.getAttribute("role") !== "presentation" &&
  !table.querySelector("table") &&
  rowsOf(table).some((row) => cellsOf(row).length > 1);

/** A Word file's or a mail's HTML as Markdown. */
export function readHtml(html: string, { mayLayOut = false } = {}): Extract {
  const caveats: string[] = [];
  const markdown: TurndownService = new TurndownService({ headingStyle: "atx", bulletListMarker: "-" })
    .remove(["style", "script", "title"])
    .addRule("picture", {
      filter: "img",
      replacement: (_content, node) =>
        `[${["Picture", node.getAttribute("alt")].filter(Boolean).join(": ")}]`,
    })
    .addRule("table", {
      filter: (node) => node.nodeName === "TABLE" && (!mayLayOut || holdsData(node)),
      replacement: (_content, node) => {
        const table = gridOf(node, (cell) => markdown.turndown(cell.innerHTML)).asTable();
        caveats.push(...table.caveats);
        const [caption] = childrenOf(node, /^CAPTION$/);
        return `\n\n${caption ? `${markdown.turndown(caption.innerHTML)}\n\n` : ""}${table.text}\n\n`;
      },
    });
  markdown
    .addRule("struck", {
      filter: (node) => /^(S|DEL|STRIKE)$/.test(node.nodeName),
      replacement: (words) => `~~${words}~~`,
    })
    .addRule("unseen", {
      filter: (node) => /display: *none/i.test(node.getAttribute("style") ?? ""),
      replacement: () => "",
    });
  // Models read it, and backslashes would change names such as MAX_SIZE.
  markdown.escape = (text: string): string => text;
  return { text: markdown.turndown(html), caveats };
}

/** HTML writes no cell where a merged one reaches, so each is put in the next column that is free. */
function gridOf(table: Tag, textOf: (cell: Tag) => string): Grid {
  const grid = new Grid();
  const takenUntil: number[] = [];
  for (const [top, row] of rowsOf(table).entries()) {
    let left = 0;
    for (const cell of cellsOf(row)) {
      while ((takenUntil[left] ?? 0) > top) left++;
      const span = (name: string): number =>
        Math.min(1000, Math.max(1, Number.parseInt(cell.getAttribute(name) ?? "", 10) || 1));
      const [rows, columns] = [span("rowspan"), span("colspan")];
      grid.set(top, left, textOf(cell));
      grid.merge({ top, left, rows, columns });
      for (const end = left + columns; left < end; left++) takenUntil[left] = top + rows;
    }
  }
  return grid;
}
