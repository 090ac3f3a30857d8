/** Captures an opening code fence's indent and marker. No other backtick may follow a backtick fence. */
const OPENING_FENCE = /^( {0,3})(`{3,}(?=[^`]*$)|~{3,})/;

/**
 * Parses a line that opens a code fence, or returns null. `info` is the rest of the line, such as a language.
 */
export function parseOpeningFence(line: string): { indent: string; marker: string; info: string } | null {
  // Rule out inline code first: `OPENING_FENCE` would retry its lookahead for every
  // length of a long backtick run.
  if (/^ {0,3}`+[^`]+`/.test(line)) return null;
  const [match, indent = "", marker = ""] = OPENING_FENCE.exec(line) ?? [];
  return match ? { indent, marker, info: line.slice(match.length) } : null;
}

/** Returns whether `line` closes a code block that was opened with the marker `fence`. */
export function closesFence(line: string, fence: string): boolean {
  return /^ {0,3}(?:`+|~+)[ \t]*$/.test(line) && line.includes(fence.trimStart());
}

/**
 * Prefixes a line with a zero-width space, so that it is not read as Markdown syntax. Splitting a long
 * message can move such text to the start of a line.
 */
export const escapeLineStart = (line: string): string => `\u200b${line}`;
