import { clip } from "../support/text.js";
import type { CitedSource } from "./types.js";

const MAX_SOURCES = 100;
const MAX_URL = 2_000;
const MAX_TITLE = 200;

const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value.slice(0, MAX_SOURCES) : []);

function toSource(cited: unknown): CitedSource | undefined {
  const { url, title } = typeof cited === "string" ? { url: cited, title: undefined } : Object(cited);
  if (typeof url !== "string" || url.length > MAX_URL || !URL.canParse(url)) return undefined;
  const { protocol, href } = new URL(url);
  if (protocol !== "http:" && protocol !== "https:") return undefined;
  const name = typeof title === "string" && clip(title.replace(/\s+/g, " ").trim(), MAX_TITLE);
  return name ? { url: href, title: name } : { url: href };
}

/** What an answer cites, in whichever form its provider sends it. */
export class Sources {
  private numbered: unknown[] = [];
  private readonly byUrl = new Map<string, CitedSource>();

  add(cited: unknown): void {
    const source = toSource(cited);
    if (source && this.byUrl.size < MAX_SOURCES)
      this.byUrl.set(source.url, { ...source, ...this.byUrl.get(source.url) });
  }

  /** The SDK drops these fields of an OpenAI-style chunk. */
  addFromChunk(chunk: unknown): void {
    const { citations, search_results: results, choices } = Object(chunk);
    if (listOf(citations).length > 0) this.numbered = listOf(citations);
    for (const result of listOf(results)) this.add(result);
    for (const note of listOf(choices?.[0]?.delta?.annotations)) this.add(Object(note).url_citation);
  }

  get list(): CitedSource[] {
    if (this.numbered.length === 0) return [...this.byUrl.values()];
    const sources: CitedSource[] = [];
    for (const source of this.numbered.map(toSource)) {
      // Skipping one would give the later ones the wrong numbers.
      if (!source) break;
      sources.push({ ...this.byUrl.get(source.url), ...source });
    }
    return sources;
  }
}
