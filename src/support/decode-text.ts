import { isUtf8 } from "node:buffer";
import iconv from "iconv-lite";
import { chardet } from "jschardet";

export interface DecodedText {
  /** The text, with LF line ends and no byte-order mark. */
  text: string;
  /** The legacy encoding that the detector chose. Unset for Unicode and for a declared charset. */
  guessedEncoding?: string;
}

interface DecodeOptions {
  /** The charset that an HTTP header, an HTML page or a mail declares. An unknown name is ignored. */
  charset?: string;
  /**
   * Whether the bytes are a file name in a zip. Windows writes those in DOS code pages, which are then
   * considered instead of the ISO ones.
   */
  isZipName?: boolean;
}

const { MODERN_WEB, LEGACY_ISO, DOS } = chardet.EncodingEra;
/** Encodings that are hardly used, and that the detector would otherwise pick for text in a common one. */
const RARE_ENCODINGS = ["johab", ...[3, 4, 7, 10, 14, 16].map((part) => `iso-8859-${part}`)];
/** The byte-order marks of UTF-8 and UTF-16, in hex. As in browsers, a mark outranks a declared charset. */
const BYTE_ORDER_MARK = /^(efbbbf|fffe|feff)/;
/** The one common encoding that iconv-lite lacks, so Node's `TextDecoder` decodes it. */
const ISO_2022_JP = /iso-?2022[-_]?jp/i;
/** Maps an encoding's name to the larger encoding in which such text is decoded. */
const SUPERSETS = new Map([
  ["ascii", "utf-8"],
  ["us-ascii", "utf-8"],
  ["utf-8-sig", "utf-8"],
  ["iso-8859-1", "Windows-1252"],
  ["latin1", "Windows-1252"],
]);

/**
 * Decodes bytes in their declared charset, or else in the charset that jschardet detects. Returns null for
 * binary data.
 */
export function decodeText(
  bytes: Uint8Array,
  { charset = "", isZipName = false }: DecodeOptions = {},
): DecodedText | null {
  const hasMark = BYTE_ORDER_MARK.test(Buffer.from(bytes.subarray(0, 3)).toString("hex"));
  const isDeclared = !hasMark && isKnownCharset(charset);
  // Some servers declare a charset for every file, so bytes with a NUL among them may still be binary.
  if (isDeclared && bytes.includes(0) && detectEncoding(bytes, isZipName) === null) return null;
  const label = isDeclared ? charset : detectEncoding(bytes, isZipName);
  if (label === null) return null;

  const encoding = SUPERSETS.get(label.toLowerCase()) ?? label;
  const text = ISO_2022_JP.test(encoding)
    ? new TextDecoder("iso-2022-jp").decode(bytes)
    : iconv.decode(bytes, encoding);
  const isGuess = !isDeclared && !/^(utf|ascii)/i.test(encoding);
  return { text: text.replace(/\r\n?/g, "\n"), guessedEncoding: isGuess ? encoding : undefined };
}

/**
 * Whether text in this charset can be decoded. iconv-lite also accepts "binary", "base64" and "hex", which
 * are Node's byte formats and not charsets.
 */
const isKnownCharset = (name: string): boolean =>
  ISO_2022_JP.test(name) || (iconv.encodingExists(name) && !/^(binary|base64|hex)$/i.test(name));

function detectEncoding(bytes: Uint8Array, isZipName: boolean): string | null {
  const isUtf16OrBinary = bytes.includes(0);
  // Valid UTF-8 skips the detector, which mistakes any file that begins with "BM" or "MZ" for a binary.
  if (!isUtf16OrBinary && isUtf8(bytes)) return "utf-8";
  // The detector scores only the first 16 kB of its input, so that input starts 1 kB before the first non-ASCII
  // byte.
  const firstNonAscii = bytes.findIndex((byte) => byte > 0x7f);
  const start = isUtf16OrBinary ? 0 : Math.max(0, firstNonAscii - 1024);
  return chardet.detect(bytes.subarray(start), {
    encodingEra: MODERN_WEB | (isZipName ? DOS : LEGACY_ISO),
    excludeEncodings: RARE_ENCODINGS,
  }).encoding;
}
