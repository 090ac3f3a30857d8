import type { Container } from "./blocks.js";

export const QUOTE_PREFIX = "> ";
const MAX_DEPTH = 12;
const QUOTE_MARKER = /^ {0,3}> ?/;
const ITEM_MARKER = /^ {0,3}(?:[-+*]|(\d{1,9})[.)])(?: {1,4}(?=\S)| |$)/;

export const isHorizontalRule = (text: string): boolean =>
  /^ {0,3}[-*_]/.test(text) && /^(?:-{3,}|\*{3,}|_{3,})$/.test(text.replaceAll(" ", ""));

export const startsListItem = (text: string): boolean => ITEM_MARKER.test(text);

export const prefixWidth = (containers: Container[]): number =>
  containers.reduce((width, { indent }) => width + indent.length, 0);

/** Turns the tabs among a line's leading markers into spaces, up to a column. Later tabs are content. */
export function expandTabs(line: string, maxColumn: number): string {
  let expanded = line;
  for (;;) {
    const tab = expanded.indexOf("\t");
    if (tab < 0 || tab >= maxColumn || /[^ >*+\-\d.)]/.test(expanded.slice(0, tab))) return expanded;
    expanded = expanded.replace("\t", " ".repeat(4 - (tab % 4)));
  }
}

/** The open containers that a line goes on with, and the line without their prefixes. */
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
  kept: Container[];
  /** The container that this line ends, which a new item may be the sibling of. */
  ended: Container | undefined;
  inParagraph: boolean;
  maxWidth: number;
}

/** The containers that a line opens, and the rest of it. Markers nested too deeply are left as text. */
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
    // Only an item with text, and in a numbered list only item 1, can interrupt a paragraph.
    if (!quote && isFirst && context.inParagraph && (rest.trim() === "" || (match[1] ?? "1") !== "1")) break;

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

const bulletOf = (marker: string | undefined): string | undefined => marker?.trimEnd().at(-1);
