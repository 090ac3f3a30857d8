import { estimateTokens } from "../domain/tokens.js";
import { withWholeEnd } from "../support/text.js";
import type { ReadResult, ReadTask } from "./content.js";
import { type Extract, TOO_LONG, Unreadable } from "./formats/extract.js";
import { formatOf } from "./formats/signatures.js";
import { MAX_TEXT_LENGTH } from "./limits.js";

/**
 * Detects a file's format and extracts its content. A failure is returned as an `unreadable` result. This
 * runs in a reader process, and loads each format's libraries only when a file needs them.
 */
export async function readFile(
  bytes: Buffer,
  { page, charset, textLengths, scannedPage, nested = false }: Omit<ReadTask, "bytes"> = {},
): Promise<ReadResult> {
  const format = formatOf(bytes);
  try {
    switch (format) {
      case "audio":
        return { kind: "audio", data: bytes };
      case "video":
        throw new Unreadable("it is a video");
      case "old Office file":
        throw new Unreadable(whyNotOldOffice(bytes));
      case "other archive":
        throw new Unreadable("it is a kind of archive that I cannot open. Save it as .zip");
      case "image":
        return await (await import("./formats/image.js")).readImage(bytes);
      case "PDF":
        if (textLengths) return await (await import("./formats/pdf-survey.js")).surveyPdf(bytes, textLengths);
        if (scannedPage) return await (await import("./formats/scan.js")).drawPage(bytes, scannedPage);
        return asText(await (await import("./formats/pdf.js")).readPdf(bytes));
      case "document or archive":
        return asText(await (await import("./formats/zipped.js")).readZipped(bytes, nested));
      case "mail":
        if (nested) throw new Unreadable("it is a mail that lies too deep inside other files");
        return asText(await (await import("./formats/mail.js")).readMail(bytes));
      case "text":
        if (page) return asText(await (await import("./formats/page.js")).readWebPage(bytes, page, charset));
        return asText((await import("./formats/text.js")).readText(bytes, charset));
    }
  } catch (error) {
    const why = error instanceof Unreadable ? error.message : `the ${format} is damaged`;
    return { kind: "unreadable", why };
  }
}

/** Explains why an OLE file is refused. Outlook messages and encrypted documents use that container too. */
function whyNotOldOffice(bytes: Buffer): string {
  if (bytes.includes("__substg1.0_", 0, "utf16le")) return "it is an Outlook message. Save it as .eml";
  if (bytes.includes("EncryptedPackage", 0, "utf16le")) return "it is locked with a password";
  return "it is in an old Office format. Save it as .docx, .xlsx or .pptx";
}

/**
 * Truncates extracted text and counts its tokens. Throws if there is neither text nor a part left to read.
 */
function asText({ text: whole, caveats, unopened }: Extract): ReadResult {
  if (!whole.trim() && !unopened?.files?.length && !unopened?.scannedPages?.length) {
    throw new Unreadable(
      caveats.length > 0 ? `it holds no text, and ${caveats.join(", and ")}` : "it is empty",
    );
  }
  const text = withWholeEnd(whole.slice(0, MAX_TEXT_LENGTH));
  if (whole.length > MAX_TEXT_LENGTH) caveats.push(TOO_LONG);
  return { kind: "text", text, tokens: estimateTokens(text), caveats: [...new Set(caveats)], unopened };
}
