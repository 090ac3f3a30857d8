import { estimateTokens } from "../domain/tokens.js";
import type { FileContent, Page } from "./content.js";
import { type Extract, TOO_LONG, Unreadable } from "./formats/extract.js";
import { formatOf } from "./formats/signatures.js";
import { MAX_TEXT_LENGTH } from "./limits.js";

/** Runs in a reader process. Each format's libraries are loaded only when a file needs them. */
export async function readFile(bytes: Buffer, page?: Page): Promise<FileContent> {
  const format = formatOf(bytes);
  try {
    switch (format) {
      case "audio":
        return { kind: "audio" };
      case "video":
        throw new Unreadable("it is a video");
      case "old Office file":
        throw new Unreadable(
          bytes.includes("EncryptedPackage", 0, "utf16le")
            ? "it is locked with a password"
            : "it is in an old Office format. Save it as .docx, .xlsx or .pptx",
        );
      case "image":
        return await (await import("./formats/image.js")).readImage(bytes);
      case "PDF":
        return asText(await (await import("./formats/pdf.js")).readPdf(bytes));
      case "document":
        return asText(await (await import("./formats/office.js")).readOffice(bytes));
      case "text":
        if (page) return asText(await (await import("./formats/page.js")).readPage(bytes, page));
        return asText((await import("./formats/text.js")).readText(bytes));
    }
  } catch (error) {
    const why = error instanceof Unreadable ? error.message : `the ${format} is damaged`;
    return { kind: "unreadable", why };
  }
}

function asText({ text: whole, caveats }: Extract): FileContent {
  if (!whole.trim()) {
    throw new Unreadable(
      caveats.length > 0 ? `it holds no text, and ${caveats.join(", and ")}` : "it is empty",
    );
  }
  const text = whole.slice(0, MAX_TEXT_LENGTH).replace(/[\ud800-\udbff]$/, "");
  if (whole.length > MAX_TEXT_LENGTH) caveats.push(TOO_LONG);
  return { kind: "text", text, tokens: estimateTokens(text), caveats: [...new Set(caveats)] };
}
