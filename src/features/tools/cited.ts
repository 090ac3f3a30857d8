import { type CitedSource, uniqueNumberedSources } from "../../domain/sources.js";
import type { Made } from "./calls.js";
import { PAGE_TOOL } from "./web.js";

/** How many search results are listed under an answer that searched but cites none. */
const UNCITED = 5;

/**
 * Chooses the sources to list under an answer: all that the model was given up front, the pages that it read,
 * the search results that it cites, and the sources that its provider reports. Undefined if there are none.
 */
export function sourcesToShow(
  text: string,
  given: CitedSource[],
  made: Made[],
  providers: CitedSource[] = [],
): CitedSource[] | undefined {
  const cited = [...text.matchAll(/[[【](\d+(?:, *\d+)*)[\]】]/g)].flatMap(([, list = ""]) =>
    list.split(",").map(Number),
  );
  const found = made.flatMap(({ call, result }) =>
    (result.sources ?? []).map((source) => ({ source, read: call.name === PAGE_TOOL })),
  );
  const used = found.filter(
    ({ source, read }) => read || cited.includes(source.number ?? 0) || text.includes(source.url),
  );
  const shown = used.length + given.length > 0 ? used : found.slice(0, UNCITED);
  const own = uniqueNumberedSources([...given, ...shown.map(({ source }) => ({ ...source, found: true }))]);
  const all = [...own, ...providers.filter(({ url }) => !own.some((source) => source.url === url))];
  return all.length > 0 ? all : undefined;
}
