import type { TextRules } from "../../platforms/platform.js";
import { trimLoneSurrogate } from "../../support/text.js";
import type { Block } from "./blocks.js";
import { mayNeedTranslating, translateToDialect } from "./dialect.js";
import { packBlocks } from "./pack.js";
import { missingClosers } from "./repair.js";
import { scanBlocks } from "./scan.js";
import { adaptTable } from "./tables.js";

/**
 * Matches syntax that always needs block parsing: a code fence, a table's delimiter row, or indented code.
 */
const NEEDS_SCAN = /```|~~~|\|[ \t:]*-|-[ \t:]{0,9}\||^(?: {4}|\t)/m;

/**
 * Splits Markdown into chat message bodies, rewriting syntax that the platform cannot show. The bodies are
 * returned unescaped, but each fits the limits in `rules` once it is escaped. Set `unfinished` for text that
 * is still streaming in, so that any syntax left open at the end is closed.
 */
export function splitMarkdown(
  markdown: string,
  rules: TextRules,
  options: { unfinished?: boolean } = {},
): string[] {
  const unfinished = options.unfinished ?? false;
  const text = normalizeText(markdown, unfinished);
  if (text === "") return [];
  const fits = (part: string): boolean =>
    part.length <= rules.maxLength && rules.escape(part).length <= rules.maxLength;

  const needsNoChanges =
    fits(text) &&
    !NEEDS_SCAN.test(text) &&
    !mayNeedTranslating(text, rules.dialect) &&
    text.split(/\n+/).length <= rules.maxBlocks;
  const { parts, lastProse } = needsNoChanges
    ? { parts: [text], lastProse: text }
    : packBlocks(toDisplayableBlocks(text, rules, unfinished), rules);
  if (!unfinished || parts.length === 0) return parts;

  // The added closing markers last only until the next edit, so skip them if they would overflow the message.
  const repaired = parts.at(-1) + missingClosers(lastProse);
  return fits(repaired) ? parts.with(-1, repaired) : parts;
}

/** Parses a text into blocks, and rewrites the syntax and the tables that the platform cannot show. */
function toDisplayableBlocks(text: string, rules: TextRules, unfinished: boolean): Block[] {
  const scanned = scanBlocks(text, rules.maxLength, unfinished);
  const translated = translateToDialect(scanned, rules.dialect, unfinished);
  return translated.flatMap((block) => (block.kind === "table" ? adaptTable(block, rules) : block));
}

/**
 * Normalises line endings, replaces lone surrogates, and removes a byte-order mark, leading blank lines and
 * trailing white space. The first line's indentation is kept.
 */
function normalizeText(markdown: string, unfinished: boolean): string {
  // A stream may pause between the two halves of a surrogate pair, so drop a trailing half.
  const text = (unfinished ? trimLoneSurrogate(markdown) : markdown)
    .replace(/^\ufeff/, "")
    .replace(/\r\n?/g, "\n")
    .replace(/\p{Surrogate}/gu, "\ufffd")
    .trimEnd();
  const firstCharacter = text.length - text.trimStart().length;
  return text.slice(text.lastIndexOf("\n", firstCharacter) + 1);
}
