import { type CitedSource, uniqueNumberedSources } from "../../domain/sources.js";
import type { ExecutedCall } from "./calls.js";
import { PAGE_TOOL } from "./web.js";

/** How many search results are listed under an answer that searched but cites none. */
const MAX_UNCITED_SOURCES = 5;

/**
 * Chooses the sources to list under an answer: all that the model was `given` up front, the pages that it
 * read, the search results that it cites, and the sources that its provider reports. Undefined if there are
 * none.
 */
export function sourcesToShow(
  text: string,
  given: CitedSource[],
  executed: ExecutedCall[],
  providerSources: CitedSource[] = [],
): CitedSource[] | undefined {
  // Matches citations such as [1], [1, 2] and 【1】.
  const citedNumbers = [...text.matchAll(/[[【](\d+(?:, *\d+)*)[\]】]/g)].flatMap(([, list = ""]) =>
    list.split(",").map(Number),
  );
  const found = executed.flatMap(({ call, result }) =>
    (result.sources ?? []).map((source) => ({ source, read: call.name === PAGE_TOOL })),
  );
  const used = found.filter(
    ({ source, read }) => read || citedNumbers.includes(source.number ?? 0) || text.includes(source.url),
  );
  const shown = used.length + given.length > 0 ? used : found.slice(0, MAX_UNCITED_SOURCES);
  const numbered = uniqueNumberedSources([
    ...given,
    ...shown.map(({ source }) => ({ ...source, found: true })),
  ]);
  const all = [
    ...numbered,
    ...providerSources.filter(({ url }) => !numbered.some((source) => source.url === url)),
  ];
  return all.length > 0 ? all : undefined;
}
