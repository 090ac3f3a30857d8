export const ZERO_WIDTH_SPACE = "\u200b";

const BROADCAST = /(?<![a-z0-9/])@(?=(?:here|channel|everyone)(?![a-z0-9]))/gi;
const MENTION_TOKEN = /<(?=@[UWB][A-Z0-9]+[|>]|!(?:here|channel|everyone|group)[|>]|!subteam\^)/gi;
const POSSIBLE_MENTION = /<[@!#]|@(?:here|channel|everyone)/i;
const FENCE_LINE = /^((?:[ \t>]|[-*+] |\d{1,9}[.)] )*)(`{3,}(?=[^`]*$)|~{3,})(.*)$/s;
/** An escaped backslash or backtick, which opens nothing, or else a code span. */
const CODE_SPAN = /\\[\\`]|(?<!`)(`+)(?!`).*?(?<!`)\1(?!`)/g;
const INDENTED_CODE = /^(?: {4}|\t)/;

export const encodeEntities = (text: string): string =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const breakBroadcasts = (text: string): string => text.replace(BROADCAST, `@${ZERO_WIDTH_SPACE}`);
const breakMentionTokens = (text: string): string => text.replace(MENTION_TOKEN, `<${ZERO_WIDTH_SPACE}`);

/** For `text` and mrkdwn. */
export const escapeSlackText = (text: string): string => breakBroadcasts(encodeEntities(text));

/**
 * Disarms mentions in a markdown block. Prose gets `&lt;`. Code would show that as it stands, so there
 * only a real mention token is touched, and it stays harmless should Slack not take it for code.
 */
export function escapeSlackMarkdown(markdown: string): string {
  if (!POSSIBLE_MENTION.test(markdown)) return markdown;
  let openFence: { marks: string; nested: boolean } | undefined;
  const lines = markdown.split("\n").map((line) => {
    const [, prefix = "", marks, rest = ""] = FENCE_LINE.exec(line) ?? [];
    if (!openFence && !marks) return INDENTED_CODE.test(line) ? escapePossibleCode(line) : escapeLine(line);
    // A fence in a list or a quote can also end with its container, which this scan does not follow.
    const escaped = openFence && !openFence.nested ? breakMentionTokens(line) : escapePossibleCode(line);
    if (!openFence) openFence = { marks: marks ?? "", nested: prefix !== "" };
    else if (
      marks?.startsWith(openFence.marks) &&
      !rest.trim() &&
      (openFence.nested || /^ {0,3}$/.test(prefix))
    ) {
      openFence = undefined;
    }
    return escaped;
  });
  return lines.join("\n");
}

/** Undoes `escapeMarkdown`, for reading Quorum's own messages back. */
export const unescapeSlackMarkdown = (markdown: string): string =>
  markdown.replace(/&lt;(?=[@!#])/g, "<").replaceAll(ZERO_WIDTH_SPACE, "");

const escapePossibleCode = (line: string): string => breakBroadcasts(breakMentionTokens(line));

const escapeProse = (prose: string): string =>
  breakBroadcasts(prose.replace(/\\\\|\\?<(?=[@!#])/g, (match) => (match.endsWith("<") ? "&lt;" : match)));

function escapeLine(line: string): string {
  if (!POSSIBLE_MENTION.test(line)) return line;
  let result = "";
  let from = 0;
  for (const { 0: span, 1: ticks, index } of line.matchAll(CODE_SPAN)) {
    if (!ticks) continue;
    // In a table, a pipe ends the cell even inside backticks.
    result +=
      escapeProse(line.slice(from, index)) +
      (span.includes("|") ? escapePossibleCode(span) : breakMentionTokens(span));
    from = index + span.length;
  }
  return result + escapeProse(line.slice(from));
}
