import type { Container } from "./blocks.js";

export const QUOTE_PREFIX = "> ";
const MAX_DEPTH = 12;
const QUOTE_MARKER = /^ {0,3}> ?/;
/** Matches a list item's bullet or number with the spaces after it, and captures the number. */
const ITEM_MARKER = /^ {0,3}(?:[-+*]|(\d{1,9})[.)])(?: {1,4}(?=\S)| |$)/;

export const isHorizontalRule = (text: string): boolean =>
  /^ {0,3}[-*_]/.test(text) && /^(?:-{3,}|\*{3,}|_{3,})$/.test(text.replaceAll(" ", ""));

export const startsListItem = (text: string): boolean => ITEM_MARKER.test(text);

/** Returns the number of characters that the containers add to the start of each line. */
export const prefixWidth = (containers: Container[]): number =>
  containers.reduce((width, { indent }) => width + indent.length, 0);

/**
 * Expands the tabs among a line's leading quote and list markers to spaces, up to `maxColumn`. Later tabs are
 * content, and are kept.
 */
export function expandTabs(line: string, maxColumn: number): string {
  let expanded = line;
  for (;;) {
    const tab = expanded.indexOf("\t");
    if (tab < 0 || tab >= maxColumn || /[^ >*+\-\d.)]/.test(expanded.slice(0, tab))) return expanded;
    expanded = expanded.replace("\t", " ".repeat(4 - (tab % 4)));
  }
}

/**
 * Matches a line against the open quotes and list items. Returns the containers that the line continues
 * (`kept`), and the line without their prefixes.
 */
export function continueContainers(line: string, open: Container[]): { kept: Container[]; text: string } {
  let text = line;
  for (const [depth, { indent }] of open.entries()) {
    const prefix = indent === QUOTE_PREFIX ? QUOTE_MARKER.exec(text)?.[0] : indent;
    if (prefix === undefined || (!text.startsWith(prefix) && text.trim() !== "")) {
      return { kept: open.slice(0, depth), text };
    }
    text = text.slice(prefix.length);
  }
  return { kept: open, text };
}

interface LineContext {
  /** The open containers that the line continues. */
  kept: Container[];
  /** The outermost container that the line ends. A new list item may be that container's sibling. */
  ended: Container | undefined;
  inParagraph: boolean;
  /** The maximum combined width of all containers' prefixes. */
  maxWidth: number;
}

/**
 * Returns the quotes and list items that a line opens, and the rest of the line. Markers beyond `MAX_DEPTH`
 * or `maxWidth` are left as text.
 */
export function openContainers(line: string, context: LineContext): { opened: Container[]; text: string } {
  const opened: Container[] = [];
  let text = line;
  let remainingWidth = context.maxWidth - prefixWidth(context.kept);
  while (context.kept.length + opened.length < MAX_DEPTH) {
    const quote = QUOTE_MARKER.exec(text);
    const match = quote ?? (isHorizontalRule(text) ? null : ITEM_MARKER.exec(text));
    if (!match) break;
    const rest = text.slice(match[0].length);
    const isFirst = opened.length === 0;
    // A list item can interrupt a paragraph only if the item has text and, if numbered, is number 1.
    if (!quote && isFirst && context.inParagraph && (rest.trim() === "" || (match[1] ?? "1") !== "1")) break;

    // A bare marker at the end of a line gets a trailing space.
    const marker = quote ? QUOTE_PREFIX : match[0].replace(/\S$/, "$& ");
    remainingWidth -= marker.length;
    if (remainingWidth < 0) break;
    const isSibling = isFirst && !quote && bulletOf(context.ended?.marker) === bulletOf(marker);
    const group = (isSibling && context.ended?.group) || {};
    opened.push({ marker, indent: quote ? QUOTE_PREFIX : " ".repeat(marker.length), group });
    text = rest;
  }
  return { opened, text };
}

/** Returns a marker's last visible character (such as `-`, `.` or `)`), which the items of one list share. */
const bulletOf = (marker: string | undefined): string | undefined => marker?.trimEnd().at(-1);
