const OPENING_FENCE = /^( {0,3})(`{3,}(?=[^`]*$)|~{3,})/;

export function parseOpeningFence(line: string): { indent: string; marker: string; info: string } | null {
  // The lookahead alone would be retried for every length of a long run of backticks.
  if (/^ {0,3}`+[^`]+`/.test(line)) return null;
  const [match, indent = "", marker = ""] = OPENING_FENCE.exec(line) ?? [];
  return match ? { indent, marker, info: line.slice(match.length) } : null;
}

export function closesFence(line: string, fence: string): boolean {
  return /^ {0,3}(?:`+|~+)[ \t]*$/.test(line) && line.includes(fence.trimStart());
}

/** A zero-width space keeps text that a cut has moved to the start of a line from being read as syntax. */
export const escapeLineStart = (line: string): string => `\u200b${line}`;
