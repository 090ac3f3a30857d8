import { type CitedSource, toSource } from "../domain/sources.js";

const MAX_SOURCES = 100;

const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value.slice(0, MAX_SOURCES) : []);

/** Collects the sources that an answer cites, in whichever form the provider sends them. */
export class SourceCollector {
  /** The latest `citations` list, whose order matches the `[n]` markers in the answer. */
  private numbered: unknown[] = [];
  private readonly byUrl = new Map<string, CitedSource>();

  /** Records a source if it is valid. For a URL that is already known, the earlier fields win. */
  add(cited: unknown): void {
    const source = toSource(cited);
    if (source && this.byUrl.size < MAX_SOURCES)
      this.byUrl.set(source.url, { ...source, ...this.byUrl.get(source.url) });
  }

  /** Reads the citation fields of an OpenAI-style chunk, which the SDK drops. */
  addFromChunk(chunk: unknown): void {
    const { citations, search_results: results, choices } = Object(chunk);
    if (listOf(citations).length > 0) this.numbered = listOf(citations);
    for (const result of listOf(results)) this.add(result);
    for (const annotation of listOf(choices?.[0]?.delta?.annotations))
      this.add(Object(annotation).url_citation);
  }

  /**
   * The sources in the order of the answer's `[n]` markers if the provider numbered them, and otherwise in
   * order of arrival.
   */
  get list(): CitedSource[] {
    if (this.numbered.length === 0) return [...this.byUrl.values()];
    const sources: CitedSource[] = [];
    for (const source of this.numbered.map(toSource)) {
      // Stop at an invalid source, because skipping it would give the later sources the wrong numbers.
      if (!source) break;
      sources.push({ ...this.byUrl.get(source.url), ...source });
    }
    return sources;
  }
}
