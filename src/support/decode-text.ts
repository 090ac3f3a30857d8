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
/** The superset in which to decode text that is labelled with each of these names. */
const SUPERSETS = new Map([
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
  const detected = detectEncoding(bytes, isZipName);
  if (detected === null) return null;

  const hasMark = BYTE_ORDER_MARK.test(Buffer.from(bytes.subarray(0, 3)).toString("hex"));
  const isDeclared = !hasMark && (iconv.encodingExists(charset) || ISO_2022_JP.test(charset));
  const label = isDeclared ? charset : detected;
  const encoding = SUPERSETS.get(label.toLowerCase()) ?? label;
  const text = ISO_2022_JP.test(encoding)
    ? new TextDecoder("iso-2022-jp").decode(bytes)
    : iconv.decode(bytes, encoding);
  const isGuess = !isDeclared && !/^(utf|ascii)/i.test(encoding);
  return { text: text.replace(/\r\n?/g, "\n"), guessedEncoding: isGuess ? encoding : undefined };
}

function detectEncoding(bytes: Uint8Array, isZipName: boolean): string | null {
  // Valid UTF-8 skips the detector, which mistakes any file that begins with "BM" or "MZ" for a binary.
  if (isUtf8(bytes) && !bytes.includes(0)) return "utf-8";
  return chardet.detect(bytes, {
    encodingEra: MODERN_WEB | (isZipName ? DOS : LEGACY_ISO),
    excludeEncodings: RARE_ENCODINGS,
    // By default only the first 200 kB are examined, and a file with a late accent would pass for ASCII.
    maxBytes: Number.MAX_SAFE_INTEGER,
  }).encoding;
}
