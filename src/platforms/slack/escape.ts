export const ZERO_WIDTH_SPACE = "\u200b";

/** Matches the `@` of `@here`, `@channel` or `@everyone`, unless it is part of an email address or a URL. */
const BROADCAST = /(?<![a-z0-9/])@(?=(?:here|channel|everyone)(?![a-z0-9]))/gi;
/** Matches the `<` of a token that notifies people: `<@U123>`, `<!here>`, `<!subteam^S123>` and the like. */
const MENTION_TOKEN = /<(?=@[UWB][A-Z0-9]+[|>]|!(?:here|channel|everyone|group)[|>]|!subteam\^)/gi;
/** A quick test for text that may need escaping. */
const POSSIBLE_MENTION = /<[@!#]|@(?:here|channel|everyone)/i;
/**
 * Matches a code fence, and captures any quote or list prefix, the fence's marks and the rest of the line.
 */
const FENCE_LINE = /^((?:[ \t>]|[-*+] |\d{1,9}[.)] )*)(`{3,}(?=[^`]*$)|~{3,})(.*)$/s;
/** Matches a code span, capturing its backticks, or an escaped backslash or backtick, which opens no span. */
const CODE_SPAN = /\\[\\`]|(?<!`)(`+)(?!`).*?(?<!`)\1(?!`)/g;
const INDENTED_CODE = /^(?: {4}|\t)/;

export const encodeEntities = (text: string): string =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const breakBroadcasts = (text: string): string => text.replace(BROADCAST, `@${ZERO_WIDTH_SPACE}`);
const breakMentionTokens = (text: string): string => text.replace(MENTION_TOKEN, `<${ZERO_WIDTH_SPACE}`);

/** Escapes text for a message's `text` field or a mrkdwn element, so that the text notifies nobody. */
export const escapeSlackText = (text: string): string => breakBroadcasts(encodeEntities(text));

/**
 * Escapes the text of a `markdown` block so that it notifies nobody. In prose, the `<` of a token becomes
 * `&lt;`. Code would display that entity literally, so in code only real mention tokens are changed, with a
 * zero-width space that keeps them harmless even if Slack does not treat the text as code.
 */
export function escapeSlackMarkdown(markdown: string): string {
  if (!POSSIBLE_MENTION.test(markdown)) return markdown;
  let openFence: { marks: string; nested: boolean } | undefined;
  const lines = markdown.split("\n").map((line) => {
    const [, prefix = "", marks, rest = ""] = FENCE_LINE.exec(line) ?? [];
    if (!openFence && !marks) return INDENTED_CODE.test(line) ? escapePossibleCode(line) : escapeLine(line);
    // A fence in a list or a quote can also end with its container. This scan does not track containers, so
    // the lines of such a fence may really be prose.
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

/** Reverses `escapeSlackMarkdown`, for reading Quorum's messages back. */
export const unescapeSlackMarkdown = (markdown: string): string =>
  markdown.replace(/&lt;(?=[@!#])/g, "<").replaceAll(ZERO_WIDTH_SPACE, "");

/** Escapes text that Slack may treat as either code or prose, using only zero-width spaces. */
const escapePossibleCode = (line: string): string => breakBroadcasts(breakMentionTokens(line));

/** Escapes text outside code. A backslash that escapes a token's `<` is replaced along with the `<`. */
const escapeProse = (prose: string): string =>
  breakBroadcasts(prose.replace(/\\\\|\\?<(?=[@!#])/g, (match) => (match.endsWith("<") ? "&lt;" : match)));

/** Escapes one line outside any code fence, treating its code spans and its prose separately. */
function escapeLine(line: string): string {
  if (!POSSIBLE_MENTION.test(line)) return line;
  let result = "";
  let from = 0;
  for (const { 0: span, 1: ticks, index } of line.matchAll(CODE_SPAN)) {
    if (!ticks) continue;
    // In a table, a pipe ends the cell even inside backticks, so a span with a pipe may not be read as code.
    result +=
      escapeProse(line.slice(from, index)) +
      (span.includes("|") ? escapePossibleCode(span) : breakMentionTokens(span));
    from = index + span.length;
  }
  return result + escapeProse(line.slice(from));
}
