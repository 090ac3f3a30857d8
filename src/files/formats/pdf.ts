import { createRequire } from "node:module";
import { dirname } from "node:path";
// Held at 5.4: later releases need a newer Node than 20.
import { getDocument, type PDFDocumentProxy } from "pdfjs-dist/legacy/build/pdf.mjs";
import { MAX_TEXT_LENGTH, READING } from "../limits.js";
import { type Extract, notRead, TOO_LONG, Unreadable } from "./extract.js";

const PDFJS = dirname(createRequire(import.meta.url).resolve("pdfjs-dist/package.json"));
/** Stamps, or a chart's title and labels, are no more characters than this. */
export const FEW_WORDS = 500;

export async function withPdf<T>(
  bytes: Buffer,
  use: (pdf: PDFDocumentProxy) => Promise<T>,
  { maxImageSize }: { maxImageSize?: number } = {},
): Promise<T> {
  const loading = getDocument({
    data: new Uint8Array(bytes),
    maxImageSize,
    verbosity: 0,
    isEvalSupported: false,
    // Without these, Japanese, Chinese and Korean vanish.
    cMapUrl: `${PDFJS}/cmaps/`,
    standardFontDataUrl: `${PDFJS}/standard_fonts/`,
    // Without these, most scanners' pages are drawn blank.
    wasmUrl: `${PDFJS}/wasm/`,
  });
  try {
    return await use(await loading.promise);
  } catch (error) {
    throw (error as Error).name === "PasswordException"
      ? new Unreadable("the PDF is locked with a password")
      : error;
  } finally {
    await loading.destroy();
  }
}

/** Its text, and the pages that have none, which are to be drawn. */
export function readPdf(bytes: Buffer): Promise<Extract> {
  // Well before the process is ended, so that a long PDF still gives its opening.
  const deadline = Date.now() + (READING.timeMs * 2) / 3;
  return withPdf(bytes, async (pdf) => {
    const lengths: number[] = [];
    let text = "";
    while (lengths.length < pdf.numPages && text.length <= MAX_TEXT_LENGTH && Date.now() < deadline) {
      const page = await pdf.getPage(lengths.length + 1);
      const { items } = await page.getTextContent();
      const words = items.map((item) => ("str" in item ? item.str + (item.hasEOL ? "\n" : "") : "")).join("");
      lengths.push(words.trim().length);
      if (words.trim()) text += `${words}\n\n`;
      const added = new Set((await page.getAnnotations()).flatMap(writtenOn));
      if (added.size > 0) text += `${[...added].join("\n")}\n\n`;
      page.cleanup();
      // pdf.js would keep what it has parsed of every page.
      if (lengths.length % 100 === 0) await pdf.cleanup();
    }

    const scannedPages = lengths.flatMap((length, index) => (length === 0 ? index + 1 : []));
    const textLengths = lengths.some((length) => length > 0 && length <= FEW_WORDS) ? lengths : undefined;
    const caveats = textLengths ? [] : unreadPictures(bytes, scannedPages.length, lengths.length);
    if (lengths.length < pdf.numPages) caveats.push(TOO_LONG);
    return { text: text.trim(), caveats, unopened: { scannedPages, textLengths } };
  });
}

export const unreadPictures = (bytes: Buffer, pagesDrawn: number, pages: number): string[] =>
  notRead({
    [pagesDrawn > 0 ? "pictures on pages of text, if any," : "pictures"]:
      pagesDrawn < pages && /\/Subtype\s*\/Image\b/.test(bytes.toString("latin1")),
  });

/** What is read of an annotation, which pdf.js leaves untyped. */
interface Annotation {
  subtype?: string;
  fieldName?: string;
  alternativeText?: string;
  fieldValue?: string | string[] | null;
  password?: boolean;
  hidden?: boolean;
  contentsObj?: { str: string };
}

/** What people fill in or write on a page is no part of the page's own text. */
function writtenOn(annotation: Annotation): string[] {
  const { subtype, fieldName, alternativeText, fieldValue, password, hidden, contentsObj } = annotation;
  // A pop-up repeats the comment that it belongs to.
  if (password || hidden || subtype === "Popup" || subtype === "Link") return [];
  const value = [fieldValue].flat().join(", ");
  if (value) return [`Form field ${alternativeText || fieldName}: ${value}`];
  return contentsObj?.str ? [`Comment: ${contentsObj.str}`] : [];
}
