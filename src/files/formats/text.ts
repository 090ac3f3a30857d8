import { decodeText } from "../../support/decode-text.js";
import { type ExtractedText, UnreadableFileError } from "./extract.js";

/** Reads a plain text file, with a caveat that names its encoding if that was guessed. Throws if it is binary. */
export function readText(bytes: Buffer, charset?: string): ExtractedText {
  const decoded = decodeText(bytes, { charset });
  if (!decoded) {
    throw new UnreadableFileError(
      "it is not text, a PDF, an image, audio, an office document, a mail or a zip archive",
    );
  }
  const { text, guessedEncoding } = decoded;
  const caveats = guessedEncoding
    ? [`I guessed that it is in ${guessedEncoding}. If it reads wrong, save it as UTF-8`]
    : [];
  return { text, caveats };
}
