const OPENING = /^( {0,3})(`{3,}(?=[^`]*$)|~{3,})/;

export function openingFence(line: string): { indent: string; marker: string; info: string } | null {
  // The lookahead alone would be retried for every length of a long run of backticks.
  if (/^ {0,3}`+[^`]+`/.test(line)) return null;
  const [whole, indent = "", marker = ""] = OPENING.exec(line) ?? [];
  return whole ? { indent, marker, info: line.slice(whole.length) } : null;
}

export function closesFence(line: string, fence: string): boolean {
  return /^ {0,3}(?:`+|~+)[ \t]*$/.test(line) && line.includes(fence.trimStart());
}

/** A zero-width space keeps text that a cut has moved to the start of a line from being read as syntax. */
export const defuse = (line: string): string => `\u200b${line}`;
