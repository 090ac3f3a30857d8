import type { Element } from "@xmldom/xmldom";
import { Grid } from "./grid.js";
import { positionOf, type TextRun, written } from "./inline.js";
import { descendants, isTrue } from "./office-package.js";

/** Matches the placeholders that repeat on every slide: slide number, date, header and footer. */
const FURNITURE = /^(sldNum|dt|hdr|ftr)$/;

/** Extracts the lines of text from Office shapes (DrawingML), on a slide or over a sheet. */
export function linesOf(element: Element): string[] {
  switch (element.localName) {
    case "p":
      return [written(descendants(element, "*").flatMap(runOf))].filter((line) => line.trim());
    case "tbl":
      return [tableOf(element)].filter(Boolean);
    case "Fallback":
      return [];
    case "sp":
      if (FURNITURE.test(descendants(element, "ph")[0]?.getAttribute("type") ?? "")) return [];
  }
  return Array.from(element.childNodes)
    .filter((node): node is Element => node.nodeType === node.ELEMENT_NODE)
    .flatMap(linesOf);
}

function runOf({ localName, textContent, parentNode }: Element): TextRun[] {
  if (localName === "br") return [{ text: "\n" }];
  if (localName !== "t") return [];
  const [format] = descendants(parentNode as Element, "rPr");
  const look = {
    position: positionOf(format?.getAttribute("baseline")),
    struck: /^(sng|dbl)Strike$/.test(format?.getAttribute("strike") ?? ""),
  };
  return [{ text: textContent ?? "", look }];
}

/**
 * Converts a table to Markdown. The XML also lists the cells that a merge covers, so a cell's index is its
 * column.
 */
function tableOf(table: Element): string {
  const grid = new Grid();
  for (const [top, row] of descendants(table, "tr").entries()) {
    for (const [left, cell] of descendants(row, "tc").entries()) {
      if (isTrue(cell.getAttribute("hMerge")) || isTrue(cell.getAttribute("vMerge"))) continue;
      const span = (name: string): number => Number(cell.getAttribute(name)) || 1;
      grid.set(top, left, linesOf(cell).join(" "));
      grid.merge({ top, left, rows: span("rowSpan"), columns: span("gridSpan") });
    }
  }
  return grid.asTable().text;
}
