import { type CitedSource, uniqueNumberedSources } from "../../domain/sources.js";
import type { Made } from "./calls.js";
import { PAGE_TOOL } from "./web.js";

/** How many results stand under an answer that has searched, and cites none. */
const UNCITED = 5;

/** All that the model was handed, what it read or cites of what it found, and what its provider says that it cited. */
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
