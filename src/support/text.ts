const graphemes = new Intl.Segmenter();

/**
 * Collapses text to one line of at most `limit` UTF-16 units, and never cuts inside a character or an emoji.
 */
export function truncateLine(text: string, limit: number): string {
  // The text is cut generously first, so that a huge text is not scanned in full.
  const line = text
    .trimStart()
    .slice(0, limit * 8)
    .replace(/\s+/g, " ")
    .trimEnd();
  if (line.length <= limit) return line;
  const cut = graphemes.segment(line.slice(0, limit + 32)).containing(limit - 1)?.index ?? 0;
  return `${line.slice(0, cut).trimEnd()}…`;
}

/** Removes the half of a surrogate pair that cutting a text may leave at its end. */
export const trimLoneSurrogate = (text: string): string => text.replace(/[\ud800-\udbff]$/, "");

/** Formats untrusted text as inline code, so that the text cannot affect the Markdown around it. */
export function inlineCode(text: string, limit = 100): string {
  return `\`${truncateLine(text, limit).replaceAll("`", "'") || " "}\``;
}

export const formatNumber = (value: number): string => value.toLocaleString("en-US");

export const pluralize = (value: number, noun: string): string =>
  `${formatNumber(value)} ${noun}${value === 1 ? "" : "s"}`;

/** Formats an amount with two decimals or, below one dollar, with up to four. */
export function formatDollars(amount: number): string {
  if (amount > 0 && amount < 0.0001) return "<$0.0001";
  return `$${amount.toFixed(amount === 0 || amount >= 1 ? 2 : 4).replace(/(\.\d\d\d*?)0+$/, "$1")}`;
}

export const formatCost = (amount: number | null | undefined): string =>
  typeof amount === "number" ? formatDollars(amount) : "cost unknown";

export const formatSeconds = (ms: number): string => `${(ms / 1000).toFixed(1)} s`;

export const formatDateTime = (time: Date): string =>
  `${time.toISOString().slice(0, 16).replace("T", " ")} UTC`;

export const formatDate = (time: Date): string => time.toISOString().slice(0, 10);

const WEEKDAY = new Intl.DateTimeFormat("en-US", { weekday: "long", timeZone: "UTC" });
export const formatWeekdayAndDate = (time: Date): string => `${WEEKDAY.format(time)}, ${formatDate(time)}`;

/** Puts text, unchanged, in a Markdown code block whose fence nothing in the text can close. */
export function codeBlock(text: string, language = ""): string {
  const fence = "`".repeat(
    (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2) + 1,
  );
  return `${fence}${language}\n${text}\n${fence}`;
}

/** Escapes the characters with which a text could start Markdown's emphasis, code, links or HTML. */
export const escapeMarkdown = (text: string): string => text.replace(/[\\`*_~[&<]/g, "\\$&");

/** Escapes text so that a regular expression matches it literally, with or without the `u` flag. */
export const escapeRegExp = (text: string): string => text.replace(/[$()*+./?[\\\]^{|}]/g, "\\$&");
