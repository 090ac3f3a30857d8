import type { Element } from "@xmldom/xmldom";
import { strToU8, zipSync } from "fflate";
import mammoth from "mammoth";
import type { Extract } from "./extract.js";
import { readHtml } from "./html.js";
import { positionOf, type TextRun, written } from "./inline.js";
import { descendants, type OfficePackage } from "./office-package.js";

const BODY = /^word\/document\d*\.xml$/;
const FORMER_ROW_FORMAT = /<w:trPrChange\b.*?<\/w:trPrChange>/gs;
const LATE_ROW_START = /<w:gridBefore\b[^>]*w:val="([1-9]\d*)".*?<\/w:trPr>/gs;
const DOUBLE_STRIKE = /(<w:strike [^>]*>)?<w:dstrike( w:val="(1|true|on)")? ?\/>/g;

/** Converts a Word document to Markdown by way of HTML, because mammoth's Markdown output flattens tables. */
export async function readWord(office: OfficePackage): Promise<Extract> {
  const convertImage = mammoth.images.imgElement(async () => ({ src: "" }));
  const { value: html } = await mammoth.convertToHtml({ buffer: restated(office) }, { convertImage });
  const { text, caveats } = readHtml(/<[^>]+>[^<]/.test(html) ? html : "");
  return { text: [text, ...margins(office)].filter(Boolean).join("\n\n"), caveats };
}

/**
 * Returns the document with two things rewritten that mammoth ignores. A row that starts some columns in gets
 * an empty leading cell, and a double strikethrough becomes a single one.
 */
function restated(office: OfficePackage): Buffer {
  const path = office.names.find((name) => BODY.test(name)) ?? "";
  const xml = office.text(path);
  const body = xml
    .replace(FORMER_ROW_FORMAT, "")
    .replace(LATE_ROW_START, '$&<w:tc><w:tcPr><w:gridSpan w:val="$1"/></w:tcPr></w:tc>')
    .replace(DOUBLE_STRIKE, "<w:strike/>");
  if (body === xml) return office.bytes;
  const parts = Object.fromEntries(office.unpack((name) => name !== path));
  return Buffer.from(zipSync({ ...parts, [path]: strToU8(body) }, { level: 0 }));
}

/** Returns the distinct page headers and footers, which mammoth leaves out. */
function margins(office: OfficePackage): Set<string> {
  const lines = office.names.flatMap((name) => {
    const kind = /^word\/(header|footer)\d*\.xml$/.exec(name)?.[1];
    if (!kind) return [];
    const words = descendants(office.xml(name), "p")
      .map((paragraph) => written(descendants(paragraph, "t").map(runOf)))
      .join(" ")
      .trim();
    return words ? `Page ${kind}: ${words}` : [];
  });
  return new Set(lines);
}

function runOf({ textContent, parentNode }: Element): TextRun {
  const setting = (name: string): string | undefined =>
    descendants(parentNode as Element, name).map((format) => format.getAttribute("w:val") || "on")[0];
  const struck = ["strike", "dstrike"].some((name) => /^(1|true|on)$/.test(setting(name) ?? ""));
  return { text: textContent ?? "", look: { position: positionOf(setting("vertAlign")), struck } };
}
