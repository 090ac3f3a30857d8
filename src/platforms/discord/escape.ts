const ZERO_WIDTH_SPACE = "\u200b";

/** Matches a URL in angle brackets, or a bare URL up to any `](` of a Markdown link. */
const URL_PATTERN = /<https?:\/\/[^\s<>`]+>|https?:\/\/(?:(?!\]\()[^\s<>`])+/.source;
/**
 * Matches the first character of syntax that Discord acts on: mention, channel and command tokens,
 * `@everyone` and `@here`, spoilers, and small print (`-#`, which is reserved for Quorum's own headings).
 */
const ACTIVE_SYNTAX = /<(?=@[!&]?\d|#\d|\/[\w -]{1,98}:\d)|@(?=everyone|here)|-(?=#\s)|\|(?=\|)/g;
/**
 * Matches code as Discord parses it: a fence opens and closes anywhere in a line, and a span may cross lines.
 * Also matches an escaped backslash or backtick, which opens no code.
 */
const CODE_PATTERN = /\\[\\`]|```[\s\S]+?```|(`{1,2})[\s\S]*?[^`]\1(?!`)/.source;

const MARKDOWN_TOKENS = new RegExp(`${CODE_PATTERN}|${URL_PATTERN}|${ACTIVE_SYNTAX.source}`, "g");
/**
 * Matches URLs, and each character that could start Markdown, a token or a broadcast in a line of plain text.
 */
const PLAIN_TEXT_TOKENS = new RegExp(
  `${URL_PATTERN}|[\\\\*_~\`|[\\]<]|^[-#>+]|(?<=^\\d+)\\.|@(?=everyone|here)`,
  "g",
);

const isUrl = (match: string): boolean => /^<?http/.test(match);

/**
 * Escapes Markdown so that it has no working mentions, small print, spoilers or link
 * previews. Code is left as written.
 */
export function escapeDiscordMarkdown(markdown: string): string {
  return markdown.replace(MARKDOWN_TOKENS, (match: string, ticks?: string) => {
    if (isUrl(match)) return suppressLinkPreview(match);
    // Quotes and lists can end a code span early, so a span that crosses lines is escaped like prose.
    if (ticks && match.includes("\n")) return match.replace(ACTIVE_SYNTAX, `$&${ZERO_WIDTH_SPACE}`);
    // A one-character match is active syntax. A longer match is code or a backslash escape.
    return match.length === 1 ? match + ZERO_WIDTH_SPACE : match;
  });
}

/** Collapses a text to one line and escapes it, so that Discord shows the text literally. */
export function escapeDiscordText(text: string): string {
  return text.replace(/\s+/g, " ").replace(PLAIN_TEXT_TOKENS, (match) => {
    if (isUrl(match)) return suppressLinkPreview(match, escapeDiscordText);
    return match === "@" ? match + ZERO_WIDTH_SPACE : `\\${match}`;
  });
}

/**
 * Removes the zero-width characters that Quorum adds to its messages, for reading them back. U+200B comes
 * from escaping. U+2061 to U+2064 encode the hidden key by which Quorum finds a post whose sending got no
 * response (`toInvisibleTag`).
 */
export const stripInvisibleMarks = (content: string): string => content.replace(/[\u200b\u2061-\u2064]/g, "");

/**
 * Wraps a URL in angle brackets, which turns its preview off. The message flag that suppresses embeds is not
 * used because it would also hide the embed that holds Quorum's footnotes. Trailing punctuation and an
 * unmatched `)` stay outside the brackets, and are passed through `escapeRest`.
 */
function suppressLinkPreview(match: string, escapeRest = (rest: string): string => rest): string {
  if (match.startsWith("<")) return match;
  let parenDepth = 0;
  let end = 0;
  for (; end < match.length; end++) {
    if (match[end] === "(") parenDepth++;
    else if (match[end] === ")" && --parenDepth < 0) break;
  }
  while (/[.,:;!?'"*~|\]]/.test(match[end - 1] ?? "")) end--;
  const rest = escapeRest(match.slice(end)).replace(ACTIVE_SYNTAX, `$&${ZERO_WIDTH_SPACE}`);
  return `<${match.slice(0, end)}>${rest}`;
}
