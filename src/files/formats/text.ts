import { isAscii, isUtf8 } from "node:buffer";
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
  return { text: decoded.text, caveats: guessedEncodingCaveat(decoded.guessedEncoding) };
}

/** Returns a single caveat that names the encoding, or an empty list if none was guessed. */
export const guessedEncodingCaveat = (encoding?: string): string[] =>
  encoding ? [`I guessed that it is in ${encoding}. If it reads wrong, save it as UTF-8`] : [];

/**
 * Captures the charset in a `<meta>` tag, unless it is UTF-16: a page whose tag can be read as ASCII is not
 * in UTF-16. Browsers ignore that label too.
 */
const META_CHARSET = /<meta[^>]+charset\s*=\s*["']?(?!utf-?16)([\w-]+)/i;

/** Decodes HTML in the charset that a server or a mail declares, or else in the one that the page names. */
export function readHtmlSource(bytes: Buffer, charset?: string): ExtractedText {
  const named = META_CHARSET.exec(bytes.toString("latin1", 0, 4096))?.[1];
  // An editor that saves a page in another encoding leaves its `<meta>` tag as it was. Whether bytes are UTF-8
  // shows in the bytes themselves, so a tag that disagrees with them about that is ignored.
  const isOutdated = !isAscii(bytes) && isUtf8(bytes) !== /^utf-?8$/i.test(named ?? "");
  return readText(bytes, charset ?? (isOutdated ? undefined : named));
}

/** Replaces the base64 in `data:` URLs with a remark. A model cannot read it, and it would fill the window. */
export const shortenDataUrls = (text: string): string =>
  text.replace(/;base64,[\w+/=%]+/g, (data) => (data.length > 100 ? ";base64,[left out]" : data));
