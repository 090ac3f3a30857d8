const INVISIBLE = "\u200b";

const ADDRESS = /<https?:\/\/[^\s<>`]+>|https?:\/\/(?:(?!\]\()[^\s<>`])+/.source;
/** Mention, channel and command tokens, broadcasts, the small print that headings use, and spoilers. */
const LIVE = /<(?=@[!&]?\d|#\d|\/[\w -]{1,98}:\d)|@(?=everyone|here)|-(?=#\s)|\|(?=\|)/g;
/** As Discord reads them: a fence opens and closes anywhere in a line, and a span may cross lines. */
const CODE = /\\[\\`]|```[\s\S]+?```|(`{1,2})[\s\S]*?[^`]\1(?!`)/.source;

const IN_MARKDOWN = new RegExp(`${CODE}|${ADDRESS}|${LIVE.source}`, "g");
const IN_TEXT = new RegExp(`${ADDRESS}|[\\\\*_~\`|[\\]<]|^[-#>+]|(?<=^\\d+)\\.|@(?=everyone|here)`, "g");

const isAddress = (found: string): boolean => /^<?http/.test(found);

/** Disarms mentions, small print and spoilers, and turns link previews off. Code stays as written. */
export function escapeDiscordMarkdown(markdown: string): string {
  return markdown.replace(IN_MARKDOWN, (found: string, ticks?: string) => {
    if (isAddress(found)) return withoutPreview(found);
    // Quotes and lists can end a span early, so one that crosses lines is not trusted to be code.
    if (ticks && found.includes("\n")) return found.replace(LIVE, `$&${INVISIBLE}`);
    return found.length === 1 ? found + INVISIBLE : found;
  });
}

/** One line that Discord shows as it stands. */
export function escapeDiscordText(text: string): string {
  return text.replace(/\s+/g, " ").replace(IN_TEXT, (found) => {
    if (isAddress(found)) return withoutPreview(found, escapeDiscordText);
    return found === "@" ? found + INVISIBLE : `\\${found}`;
  });
}

/** For reading Quorum's own messages back. */
export const withoutInvisibles = (content: string): string => content.replace(/[\u200b\u2061-\u2064]/g, "");

/** Angle brackets do it. The flag that suppresses embeds would also hide the notes. */
function withoutPreview(found: string, escapeRest = (rest: string): string => rest): string {
  if (found.startsWith("<")) return found;
  let depth = 0;
  let end = 0;
  for (; end < found.length; end++) {
    if (found[end] === "(") depth++;
    else if (found[end] === ")" && --depth < 0) break;
  }
  while (/[.,:;!?'"*~|\]]/.test(found[end - 1] ?? "")) end--;
  return `<${found.slice(0, end)}>${escapeRest(found.slice(end)).replace(LIVE, `$&${INVISIBLE}`)}`;
}
