import { isUtf8 } from "node:buffer";
import iconv from "iconv-lite";

/** Guesses look at this many bytes or characters, so that a large file costs no more than its decoding. */
const SAMPLE_LENGTH = 65_536;

/** Control characters, except those found in text files and terminal logs. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it looks for
const BINARY_CHARACTER = /(?![\b-\r\x1a\x1b])\p{Cc}/gu;

type Decoder = (bytes: Buffer) => string;

/** Reads UTF-8, UTF-16 or else a legacy code page, with LF line ends and no byte-order mark. Null if it is binary. */
export function decodeText(bytes: Uint8Array, decodeLegacy: Decoder = decodeWindows1252): string | null {
  const text = decode(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength), decodeLegacy);
  return text?.replace(/^\uFEFF+/, "").replace(/\r\n?/g, "\n") ?? null;
}

function decode(bytes: Buffer, decodeLegacy: Decoder): string | null {
  const mark = bytes.toString("hex", 0, 3);
  if (mark.startsWith("fffe")) return ifText(new TextDecoder("utf-16le").decode(bytes));
  if (mark.startsWith("feff")) return ifText(new TextDecoder("utf-16be").decode(bytes));
  if (mark === "efbbbf") return ifText(bytes.toString("utf8"));
  if (isUtf8(bytes)) return ifText(bytes.toString("utf8")) ?? decodeUnmarkedUtf16(bytes);
  // Every code page has the same control characters, so text is told from the rest before one is chosen.
  if (ifText(bytes.toString("latin1", 0, SAMPLE_LENGTH).replace(/[\x80-\x9f]/g, "?"), 0) === null) {
    return decodeUnmarkedUtf16(bytes);
  }
  return ifText(isMostlyUtf8(bytes) ? decodeMixed(bytes) : decodeLegacy(bytes));
}

function decodeMixed(bytes: Buffer): string {
  // A lone byte is a letter that an older program added. At the very end, it is a character that was cut.
  const mended = bytes
    .toString("latin1")
    .replace(/(?<![\x80-\xff])[\x80-\xff](?![\x80-\xff]|$)/g, (byte) =>
      Buffer.from(decodeWindows1252(Buffer.from(byte, "latin1"))).toString("latin1"),
    );
  return Buffer.from(mended, "latin1").toString("utf8");
}

function isMostlyUtf8(bytes: Buffer): boolean {
  const utf8 = bytes.toString("utf8");
  return count(utf8, /[\u0080-\uFFFC]/g) > count(utf8, /\uFFFD/g);
}

/** Node 20's own decoder takes its bytes 0x80 to 0x9F for control characters. */
function decodeWindows1252(bytes: Buffer): string {
  return iconv.decode(bytes, "windows-1252");
}

/** In the wrong byte order, spaces, line ends and ASCII all turn into something else. */
function decodeUnmarkedUtf16(bytes: Buffer): string | null {
  if (bytes.length % 2 !== 0) return null;
  const [best] = ["utf-16le", "utf-16be"]
    .map((encoding) => new TextDecoder(encoding).decode(bytes))
    .filter((text) => !text.includes("\0") && ifText(text) !== null && isRare(text, /[\p{Cn}\p{Co}\uFFFD]/gu))
    .map((text) => ({ text, score: count(text, /[ -~]/g) + 10 * count(text, /[ \r\n]/g) }))
    .sort((a, b) => b.score - a.score);
  return best && best.score > 0 ? best.text : null;
}

/** A crash or a C program leaves NULs in a text. They are dropped, if they are rare or pad its end. */
function ifText(text: string, strayNuls = 1): string | null {
  let end = text.length;
  while (text[end - 1] === "\0") end--;
  const isPadded = text.length - end > 3 && end > 0;
  const body = isPadded ? text.slice(0, end) : text;
  if (count(body, /\0/g) > strayNuls && !isRare(body, /\0/g)) return null;
  const clean = body.replaceAll("\0", "");
  return isRare(clean, BINARY_CHARACTER) ? clean : null;
}

function isRare(text: string, pattern: RegExp): boolean {
  return count(text, pattern) <= Math.min(text.length, SAMPLE_LENGTH) / 50;
}

function count(text: string, pattern: RegExp): number {
  return text.slice(0, SAMPLE_LENGTH).match(pattern)?.length ?? 0;
}
