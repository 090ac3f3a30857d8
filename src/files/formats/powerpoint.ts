import type { Element } from "@xmldom/xmldom";
import type { Extract } from "./extract.js";
import { Grid } from "./grid.js";
import { descendants, isTrue, type OfficePackage } from "./office-package.js";

const PRESENTATION = "ppt/presentation.xml";
/** Placeholders that repeat on every slide. */
const FURNITURE = /^(sldNum|dt|hdr|ftr)$/;

/** The order is the presentation's own: a slide's file keeps its number when it is moved. */
export function readPowerPoint(office: OfficePackage): Extract {
  const parts = office.related(PRESENTATION);
  const slides = descendants(office.xml(PRESENTATION), "sldId")
    .flatMap((slide) => parts.find(({ id }) => id === slide.getAttribute("r:id")) ?? [])
    .map(({ path }) => readSlide(office, path));
  if (slides.every(({ lines }) => lines.length === 0)) return { text: "", caveats: [] };
  const sections = slides.map(({ hidden, lines }, index) =>
    [`## Slide ${index + 1}${hidden ? " (hidden)" : ""}`, ...lines].join("\n"),
  );
  return { text: sections.join("\n\n"), caveats: [] };
}

function readSlide(office: OfficePackage, path: string): { hidden: boolean; lines: string[] } {
  const slide = office.xml(path);
  const notesPart = office.related(path).find(({ type }) => type === "notesSlide");
  const notes = notesPart ? linesOf(office.xml(notesPart.path)).join("\n") : "";
  return {
    hidden: /^(0|false)$/.test(slide.getAttribute("show") ?? ""),
    lines: [...linesOf(slide), ...(notes ? [`Notes: ${notes}`] : [])],
  };
}

function linesOf(element: Element): string[] {
  switch (element.localName) {
    case "p":
      return [descendants(element, "*").map(wordsOf).join("")].filter((line) => line.trim());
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

function wordsOf({ localName, textContent }: Element): string {
  if (localName === "br") return "\n";
  return localName === "t" ? (textContent ?? "") : "";
}

/** The cells that a merged one covers are written too, so each stands in its column. */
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
