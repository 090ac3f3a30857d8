import { setImmediate as yieldToOthers } from "node:timers/promises";
import { decodeText, looksGarbled } from "../support/decode-text.js";

type Text = { text: string; cut: boolean; garbled?: boolean };
type Read = { mediaType: string } | Text | { unreadable: string };

/** More than any window holds, and small enough for one MongoDB document in any script. */
const MAX_TEXT_LENGTH = 4_000_000;
const PDF_TIME_MS = 15_000;

/** The image formats that every provider takes. */
const IMAGE_SIGNATURES: [string, (head: string) => boolean][] = [
  ["image/png", (head) => head.startsWith("\x89PNG\r\n")],
  ["image/jpeg", (head) => head.startsWith("\xff\xd8\xff")],
  ["image/gif", (head) => /^GIF8[79]a/.test(head)],
  ["image/webp", (head) => head.startsWith("RIFF") && head.slice(8, 12) === "WEBP"],
];

/** Goes by the bytes: names and declared types are often wrong. */
export async function readFile(bytes: Uint8Array): Promise<Read> {
  const head = Buffer.from(bytes.subarray(0, 16)).toString("latin1");
  const image = IMAGE_SIGNATURES.find(([, matches]) => matches(head));
  if (image) return { mediaType: image[0] };
  if (head.startsWith("%PDF-")) return readPdf(bytes);
  const text = decodeText(bytes);
  if (text === null) return { unreadable: "it is not text, a PDF, or a PNG, JPEG, GIF or WebP image" };
  if (!text.trim()) return { unreadable: "it is empty" };
  return { ...bounded(text, false), garbled: looksGarbled(bytes, text) };
}

function bounded(text: string, cut: boolean): Text {
  return { text: text.slice(0, MAX_TEXT_LENGTH), cut: cut || text.length > MAX_TEXT_LENGTH };
}

async function readPdf(bytes: Uint8Array): Promise<Read> {
  // Held at 1.7: later releases need a newer Node than 20.
  const { getDocumentProxy } = await import("unpdf");
  const deadline = Date.now() + PDF_TIME_MS;
  try {
    const pdf = await getDocumentProxy(new Uint8Array(bytes), { verbosity: 0 });
    let text = "";
    let page = 1;
    try {
      for (; page <= pdf.numPages && text.length <= MAX_TEXT_LENGTH && Date.now() < deadline; page++) {
        const { items } = await (await pdf.getPage(page)).getTextContent();
        text += `${items.map((item) => ("str" in item ? item.str + (item.hasEOL ? "\n" : "") : "")).join("")}\n\n`;
        await yieldToOthers();
      }
    } finally {
      await pdf.loadingTask.destroy();
    }
    return text.trim()
      ? bounded(text.trim(), page <= pdf.numPages)
      : { unreadable: "the PDF holds no text (a scan?)" };
  } catch {
    return { unreadable: "the PDF is damaged or locked with a password" };
  }
}
