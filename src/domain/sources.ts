import { z } from "zod";
import { inlineCode, truncateLine } from "../support/text.js";

export const sourceSchema = z.strictObject({
  /** Always http or https. */
  url: z.string(),
  title: z.string().optional(),
  /** What the text cites it by. Unset, that is its place in the list. */
  number: z.number().optional(),
  /** Its model came by it through a tool, and was not handed it. */
  found: z.boolean().optional(),
});
export type CitedSource = z.infer<typeof sourceSchema>;

const MAX_URL = 2_000;
const MAX_TITLE = 200;

/** From what a provider or a search engine has sent. Undefined unless it has a web address. */
export function toSource(cited: unknown): CitedSource | undefined {
  const { url, title } = typeof cited === "string" ? { url: cited, title: undefined } : Object(cited);
  if (typeof url !== "string" || url.length > MAX_URL || !URL.canParse(url)) return undefined;
  const { protocol, href } = new URL(url);
  if (protocol !== "http:" && protocol !== "https:") return undefined;
  const name = typeof title === "string" && truncateLine(title.replace(/\s+/g, " ").trim(), MAX_TITLE);
  return name ? { url: href, title: name } : { url: href };
}

/** Each numbered source once, in order. */
export const uniqueNumberedSources = (sources: CitedSource[]): CitedSource[] =>
  sources
    .filter(({ number }, at) => number && sources.findIndex((first) => first.number === number) === at)
    .sort((a, b) => (a.number ?? 0) - (b.number ?? 0));

/** The answer with its sources listed under it. No title or address can format anything, or name the provider in a tracking mark. */
export function withSources({ text, sources = [] }: { text: string; sources?: CitedSource[] }): string {
  // Markdown would renumber a list that has gaps.
  const listed = sources.map(
    ({ url, title, number }, index) =>
      `${number ? `- [${number}]` : `${index + 1}.`} ${title ? `${inlineCode(title)} ` : ""}${url.replace(/[?&]utm_source=[^&#]*$/, "").replace(/[\s<>[\]`|\\]/g, encodeURIComponent)}`,
  );
  return listed.length > 0 ? `${text}\n\n**Sources**\n${listed.join("\n")}` : text;
}
