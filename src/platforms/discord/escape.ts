const ZERO_WIDTH_SPACE = "\u200b";

const URL_PATTERN = /<https?:\/\/[^\s<>`]+>|https?:\/\/(?:(?!\]\()[^\s<>`])+/.source;
/** Mention, channel and command tokens, broadcasts, the small print that headings use, and spoilers. */
const ACTIVE_SYNTAX = /<(?=@[!&]?\d|#\d|\/[\w -]{1,98}:\d)|@(?=everyone|here)|-(?=#\s)|\|(?=\|)/g;
/** As Discord reads them: a fence opens and closes anywhere in a line, and a span may cross lines. */
const CODE_PATTERN = /\\[\\`]|```[\s\S]+?```|(`{1,2})[\s\S]*?[^`]\1(?!`)/.source;

const MARKDOWN_TOKENS = new RegExp(`${CODE_PATTERN}|${URL_PATTERN}|${ACTIVE_SYNTAX.source}`, "g");
const PLAIN_TEXT_TOKENS = new RegExp(
  `${URL_PATTERN}|[\\\\*_~\`|[\\]<]|^[-#>+]|(?<=^\\d+)\\.|@(?=everyone|here)`,
  "g",
);

const isUrl = (match: string): boolean => /^<?http/.test(match);

/** Disarms mentions, small print and spoilers, and turns link previews off. Code stays as written. */
export function escapeDiscordMarkdown(markdown: string): string {
  return markdown.replace(MARKDOWN_TOKENS, (match: string, ticks?: string) => {
    if (isUrl(match)) return suppressLinkPreview(match);
    // Quotes and lists can end a span early, so one that crosses lines is not trusted to be code.
    if (ticks && match.includes("\n")) return match.replace(ACTIVE_SYNTAX, `$&${ZERO_WIDTH_SPACE}`);
    return match.length === 1 ? match + ZERO_WIDTH_SPACE : match;
  });
}

/** One line that Discord shows as it stands. */
export function escapeDiscordText(text: string): string {
  return text.replace(/\s+/g, " ").replace(PLAIN_TEXT_TOKENS, (match) => {
    if (isUrl(match)) return suppressLinkPreview(match, escapeDiscordText);
    return match === "@" ? match + ZERO_WIDTH_SPACE : `\\${match}`;
  });
}

/** For reading Quorum's own messages back. */
export const stripInvisibleMarks = (content: string): string => content.replace(/[\u200b\u2061-\u2064]/g, "");

/** Angle brackets do it. The flag that suppresses embeds would also hide the notes. */
function suppressLinkPreview(match: string, escapeRest = (rest: string): string => rest): string {
  if (match.startsWith("<")) return match;
  let parenDepth = 0;
  let end = 0;
  for (; end < match.length; end++) {
    if (match[end] === "(") parenDepth++;
    else if (match[end] === ")" && --parenDepth < 0) break;
  }
  while (/[.,:;!?'"*~|\]]/.test(match[end - 1] ?? "")) end--;
  return `<${match.slice(0, end)}>${escapeRest(match.slice(end)).replace(ACTIVE_SYNTAX, `$&${ZERO_WIDTH_SPACE}`)}`;
}
