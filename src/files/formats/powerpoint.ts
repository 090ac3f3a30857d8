import { extractShapeLines } from "./drawing-text.js";
import type { ExtractedText } from "./extract.js";
import { descendants, type OfficePackage } from "./office-package.js";

const PRESENTATION = "ppt/presentation.xml";

/**
 * Extracts the text and notes of each slide. The order comes from `presentation.xml`, because a slide's file
 * keeps its number when the slide is moved.
 */
export function readPowerPoint(office: OfficePackage): ExtractedText {
  const parts = office.relatedParts(PRESENTATION);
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
  const notesPart = office.relatedParts(path).find(({ type }) => type === "notesSlide");
  const notes = notesPart ? extractShapeLines(office.xml(notesPart.path)).join("\n") : "";
  return {
    hidden: /^(0|false)$/.test(slide.getAttribute("show") ?? ""),
    lines: [...extractShapeLines(slide), ...(notes ? [`Notes: ${notes}`] : [])],
  };
}
