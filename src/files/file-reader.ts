import { estimateTokens } from "../domain/tokens.js";
import type { FileContent } from "./content.js";
import { readFile } from "./read-file.js";

/** Reads what people share. It never rejects: a file that cannot be read is a result. */
export class FileReader {
  async read(bytes: Uint8Array): Promise<FileContent> {
    const content = await readFile(bytes);
    if ("unreadable" in content) return { kind: "unreadable", why: content.unreadable };
    if ("mediaType" in content) return { kind: "image", mediaType: content.mediaType, data: bytes };
    const caveats = [
      ...(content.cut ? ["it is too long, so its end is left out"] : []),
      ...(content.garbled ? ["it seems to be in a code page that I cannot read. Save it as UTF-8"] : []),
    ];
    return { kind: "text", text: content.text, tokens: estimateTokens(content.text), caveats };
  }
}
