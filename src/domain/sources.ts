import { z } from "zod";
import { inlineCode, truncateLine } from "../support/text.js";

/** A web page that an answer cites. */
export const sourceSchema = z.strictObject({
  /** Always http or https. */
  url: z.string(),
  title: z.string().optional(),
  /** The number by which the text cites the source. Default: the source's place in the list. */
  number: z.number().optional(),
  /** Set if the model found the source with a tool, instead of being given it. */
  found: z.boolean().optional(),
});
export type CitedSource = z.infer<typeof sourceSchema>;

const MAX_URL = 2_000;
const MAX_TITLE = 200;

/**
 * Turns a citation from a provider or a search engine into a source. Returns undefined unless it has an http
 * or https URL.
 */
export function toSource(cited: unknown): CitedSource | undefined {
  const { url, title } = typeof cited === "string" ? { url: cited, title: undefined } : Object(cited);
  if (typeof url !== "string" || url.length > MAX_URL || !URL.canParse(url)) return undefined;
  const { protocol, href } = new URL(url);
  if (protocol !== "http:" && protocol !== "https:") return undefined;
  const name = typeof title === "string" && truncateLine(title.replace(/\s+/g, " ").trim(), MAX_TITLE);
  return name ? { url: href, title: name } : { url: href };
}

/** Keeps one source for each citation number, sorted by number. Sources without a number are dropped. */
export const uniqueNumberedSources = (sources: CitedSource[]): CitedSource[] =>
  sources
    .filter(({ number }, at) => number && sources.findIndex((first) => first.number === number) === at)
    .sort((a, b) => (a.number ?? 0) - (b.number ?? 0));

/**
 * Returns an answer's text with its sources listed under it. Titles and URLs are escaped, and a `utm_source`
 * that could name the provider is removed.
 */
export function withSources({ text, sources = [] }: { text: string; sources?: CitedSource[] }): string {
  // Cited numbers go in a bullet list, because Markdown would renumber a numbered list that has gaps.
  const listed = sources.map(
    ({ url, title, number }, index) =>
      `${number ? `- [${number}]` : `${index + 1}.`} ${title ? `${inlineCode(title)} ` : ""}${url.replace(/[?&]utm_source=[^&#]*$/, "").replace(/[\s<>[\]`|\\]/g, encodeURIComponent)}`,
  );
  return listed.length > 0 ? `${text}\n\n**Sources**\n${listed.join("\n")}` : text;
}
