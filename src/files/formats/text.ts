import { decodeText } from "../../support/decode-text.js";
import { type ExtractedText, UnreadableFileError } from "./extract.js";

/**
 * Reads a plain text file, with a warning for the user if its encoding was guessed. `charset` is the declared
 * encoding, if any. Throws if the file is binary.
 */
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
