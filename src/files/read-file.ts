import { estimateTokens } from "../domain/tokens.js";
import { trimLoneSurrogate } from "../support/text.js";
import type { ReadResult, ReadTask } from "./content.js";
import { type ExtractedText, TRUNCATED_CAVEAT, UnreadableFileError } from "./formats/extract.js";
import { detectFormat } from "./formats/signatures.js";
import { MAX_TEXT_LENGTH } from "./limits.js";

/**
 * Detects a file's format and extracts its content. A failure is returned as an `unreadable` result. This
 * runs in a child process, and loads each format's libraries only when a file needs them. Inner files and
 * scanned pages are not read, but listed in the result's `pending` for later calls.
 */
export async function readFile(
  bytes: Buffer,
  { page, charset, textLengths, scannedPage, isNested = false }: Omit<ReadTask, "bytes"> = {},
): Promise<ReadResult> {
  const format = detectFormat(bytes);
  try {
    switch (format) {
      case "audio":
        return { kind: "audio", data: bytes };
      case "video":
        throw new UnreadableFileError("it is a video");
      case "old Office file":
        throw new UnreadableFileError(explainOleRefusal(bytes));
      case "other archive":
        throw new UnreadableFileError("it is a kind of archive that I cannot open. Save it as .zip");
      case "image":
        return await (await import("./formats/image.js")).readImage(bytes);
      case "PDF":
        // A PDF is read in up to three steps, each a separate call of this function. The first call has
        // neither `textLengths` nor `scannedPage`, and extracts the text. A call with `textLengths`, the
        // length of each page's text, finds the pages that are scans or drawings. A call with `scannedPage`
        // renders that page as an image.
        if (textLengths)
          return await (await import("./formats/pdf-pages-to-render.js")).findPagesToRender(
            bytes,
            textLengths,
          );
        if (scannedPage)
          return await (await import("./formats/pdf-render.js")).renderPdfPage(bytes, scannedPage);
        return toTextResult(await (await import("./formats/pdf.js")).readPdf(bytes));
      case "document or archive":
        return toTextResult(await (await import("./formats/zipped.js")).readZipped(bytes, isNested));
      case "mail":
        if (isNested) throw new UnreadableFileError("it is a mail that lies too deep inside other files");
        return toTextResult(await (await import("./formats/mail.js")).readMail(bytes));
      case "text":
        // `page` is set if the bytes are a downloaded web page.
        if (page)
          return toTextResult(
            await (await import("./formats/web-page.js")).readWebPage(bytes, page, charset),
          );
        return toTextResult((await import("./formats/text.js")).readText(bytes, charset));
    }
  } catch (error) {
    const why = error instanceof UnreadableFileError ? error.message : `the ${format} is damaged`;
    return { kind: "unreadable", why };
  }
}

/**
 * Explains why a file in OLE, the container format of .doc, .xls and .ppt, is refused. Outlook messages and
 * encrypted documents use it too, and are recognized by the names of their streams.
 */
function explainOleRefusal(bytes: Buffer): string {
  if (bytes.includes("__substg1.0_", 0, "utf16le")) return "it is an Outlook message. Save it as .eml";
  if (bytes.includes("EncryptedPackage", 0, "utf16le")) return "it is locked with a password";
  return "it is in an old Office format. Save it as .docx, .xlsx or .pptx";
}

/**
 * Truncates extracted text and counts its tokens. Throws if there is neither text nor a part left to read.
 */
function toTextResult({ text: fullText, caveats, pending }: ExtractedText): ReadResult {
  if (!fullText.trim() && !pending?.files?.length && !pending?.scannedPages?.length) {
    throw new UnreadableFileError(
      caveats.length > 0 ? `it holds no text, and ${caveats.join(", and ")}` : "it is empty",
    );
  }
  const text = trimLoneSurrogate(fullText.slice(0, MAX_TEXT_LENGTH));
  if (fullText.length > MAX_TEXT_LENGTH) caveats.push(TRUNCATED_CAVEAT);
  return {
    kind: "text",
    text,
    tokens: estimateTokens(text),
    caveats: [...new Set(caveats)],
    pending,
  };
}
