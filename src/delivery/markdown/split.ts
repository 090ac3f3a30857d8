import type { TextRules } from "../../platforms/platform.js";
import { withWholeEnd } from "../../support/text.js";
import { mayNeedTranslating, translateToDialect } from "./dialect.js";
import { packBlocks } from "./pack.js";
import { missingClosers } from "./repair.js";
import { scanBlocks } from "./scan.js";
import { adaptTable } from "./tables.js";

/** A fence, a table's delimiter row, or indented code. */
const NEEDS_SCAN = /```|~~~|\|[ \t:]*-|-[ \t:]{0,9}\||^(?: {4}|\t)/m;

/**
 * Splits Markdown into message bodies in the dialect of `rules`, each of which fits once escaped; they are
 * returned unescaped.
 * `unfinished` is for text that is still streaming in: what its end leaves open is closed.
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
    : packBlocks(
        translateToDialect(scanBlocks(text, rules.maxLength, unfinished), rules.dialect, unfinished).flatMap(
          (block) => (block.kind === "table" ? adaptTable(block, rules) : block),
        ),
        rules,
      );
  if (!unfinished || parts.length === 0) return parts;

  // A repair lasts one edit, so it is not worth a new message.
  const repaired = parts.at(-1) + missingClosers(lastProse);
  return fits(repaired) ? parts.with(-1, repaired) : parts;
}

function normalizeText(markdown: string, unfinished: boolean): string {
  // A stream may pause between the two halves of a character.
  const text = (unfinished ? withWholeEnd(markdown) : markdown)
    .replace(/^\ufeff/, "")
    .replace(/\r\n?/g, "\n")
    .replace(/\p{Surrogate}/gu, "\ufffd")
    .trimEnd();
  const firstCharacter = text.length - text.trimStart().length;
  return text.slice(text.lastIndexOf("\n", firstCharacter) + 1);
}
