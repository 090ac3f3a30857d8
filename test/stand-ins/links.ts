import type { VisibleLink } from "./chat.js";

/** Matches code, in which nothing is a link, or a Markdown link, whose address may stand in angle brackets. */
const CODE_OR_LINK = /```[\s\S]+?```|`[^`]+`|\\.|\[((?:\\.|[^\\[\]])*)\]\(<?(https?:\/\/[^\s<>()]+)>?\)/g;

/** Returns the `[label](url)` links of a Markdown text, in order. */
export const markdownLinks = (markdown: string): VisibleLink[] =>
  markdown.includes("](")
    ? [...markdown.matchAll(CODE_OR_LINK)].flatMap(([, label, url]) =>
        url ? { label: label.replace(/\\(\W|_)|\u200b/g, "$1"), url } : [],
      )
    : [];
