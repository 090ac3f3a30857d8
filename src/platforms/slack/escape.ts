export const INVISIBLE = "\u200b";

const BROADCAST = /(?<![a-z0-9/])@(?=(?:here|channel|everyone)(?![a-z0-9]))/gi;
const MENTION_TOKEN = /<(?=@[UWB][A-Z0-9]+[|>]|!(?:here|channel|everyone|group)[|>]|!subteam\^)/gi;
const WORTH_A_SCAN = /<[@!#]|@(?:here|channel|everyone)/i;
const FENCE = /^((?:[ \t>]|[-*+] |\d{1,9}[.)] )*)(`{3,}(?=[^`]*$)|~{3,})(.*)$/s;
/** An escaped backslash or backtick, which opens nothing, or else a code span. */
const CODE_SPAN = /\\[\\`]|(?<!`)(`+)(?!`).*?(?<!`)\1(?!`)/g;
const INDENTED = /^(?: {4}|\t)/;

export const encodeEntities = (text: string): string =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const breakBroadcasts = (text: string): string => text.replace(BROADCAST, `@${INVISIBLE}`);
const breakTokens = (text: string): string => text.replace(MENTION_TOKEN, `<${INVISIBLE}`);

/** For `text` and mrkdwn. */
export const escapeSlackText = (text: string): string => breakBroadcasts(encodeEntities(text));

/**
 * Disarms mentions in a markdown block. Prose gets `&lt;`. Code would show that as it stands, so there
 * only a real mention token is touched, and it stays harmless should Slack not take it for code.
 */
export function escapeSlackMarkdown(markdown: string): string {
  if (!WORTH_A_SCAN.test(markdown)) return markdown;
  let open: { marks: string; nested: boolean } | undefined;
  const lines = markdown.split("\n").map((line) => {
    const [, prefix = "", marks, rest = ""] = FENCE.exec(line) ?? [];
    if (!open && !marks) return INDENTED.test(line) ? maybeCode(line) : escapeLine(line);
    // A fence in a list or a quote can also end with its container, which this scan does not follow.
    const escaped = open && !open.nested ? breakTokens(line) : maybeCode(line);
    if (!open) open = { marks: marks ?? "", nested: prefix !== "" };
    else if (marks?.startsWith(open.marks) && !rest.trim() && (open.nested || /^ {0,3}$/.test(prefix))) {
      open = undefined;
    }
    return escaped;
  });
  return lines.join("\n");
}

/** Undoes `escapeMarkdown`, for reading Quorum's own messages back. */
export const unescapeMarkdown = (markdown: string): string =>
  markdown.replace(/&lt;(?=[@!#])/g, "<").replaceAll(INVISIBLE, "");

const maybeCode = (line: string): string => breakBroadcasts(breakTokens(line));

const escapeProse = (prose: string): string =>
  breakBroadcasts(prose.replace(/\\\\|\\?<(?=[@!#])/g, (found) => (found.endsWith("<") ? "&lt;" : found)));

function escapeLine(line: string): string {
  if (!WORTH_A_SCAN.test(line)) return line;
  let result = "";
  let from = 0;
  for (const { 0: span, 1: ticks, index } of line.matchAll(CODE_SPAN)) {
    if (!ticks) continue;
    // In a table, a pipe ends the cell even inside backticks.
    result +=
      escapeProse(line.slice(from, index)) + (span.includes("|") ? maybeCode(span) : breakTokens(span));
    from = index + span.length;
  }
  return result + escapeProse(line.slice(from));
}
