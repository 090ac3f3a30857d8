import { createRequire } from "node:module";
import { dirname } from "node:path";
// Held at 1.7: later releases need a newer Node than 20.
import { getDocumentProxy } from "unpdf";
import { MAX_TEXT_LENGTH, READING } from "../limits.js";
import { type Extract, firstFew, notRead, TOO_LONG, Unreadable } from "./extract.js";

/** Without these, Japanese, Chinese and Korean vanish. unpdf's own path to them is a URL that Node cannot open. */
const CHARACTER_MAPS = `${dirname(createRequire(import.meta.url).resolve("pdfjs-dist/package.json"))}/cmaps/`;

export async function readPdf(bytes: Buffer): Promise<Extract> {
  // Well before the process is ended, so that a long PDF still gives its opening.
  const deadline = Date.now() + (READING.timeMs * 2) / 3;
  const options = { verbosity: 0, cMapUrl: CHARACTER_MAPS, cMapPacked: true };
  const pdf = await getDocumentProxy(new Uint8Array(bytes), options).catch((error: Error) => {
    throw error.name === "PasswordException" ? new Unreadable("the PDF is locked with a password") : error;
  });
  const textless: number[] = [];
  let text = "";
  let number = 1;
  try {
    for (; number <= pdf.numPages && text.length <= MAX_TEXT_LENGTH && Date.now() < deadline; number++) {
      const page = await pdf.getPage(number);
      const { items } = await page.getTextContent();
      const words = items.map((item) => ("str" in item ? item.str + (item.hasEOL ? "\n" : "") : "")).join("");
      if (words.trim()) text += `${words}\n\n`;
      else textless.push(number);
      const added = new Set((await page.getAnnotations()).flatMap(writtenOn));
      if (added.size > 0) text += `${[...added].join("\n")}\n\n`;
      page.cleanup();
    }
  } finally {
    await pdf.loadingTask.destroy();
  }
  if (!text) throw new Unreadable("the PDF holds no text (a scan?)");

  const caveats = notRead({ pictures: /\/Subtype\s*\/Image\b/.test(bytes.toString("latin1")) });
  if (textless.length > 0) {
    caveats.push(`there is no text on page${textless.length > 1 ? "s" : ""} ${firstFew(textless)} (a scan?)`);
  }
  if (number <= pdf.numPages) caveats.push(TOO_LONG);
  return { text: text.trim(), caveats };
}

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
