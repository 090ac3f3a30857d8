import type { NewestSample, Postings, SearchScope } from "../../../db/mirror-search.js";
import type { ReadMessage } from "../../../db/mirrored-messages.js";
import type { Store } from "../../../db/store.js";
import { MAX_PIECE_LENGTH } from "./passages.js";
import { rarityOf, type TermStatistics } from "./score.js";

// The first stage of a memory's search, which works on the index alone. A term's postings are the index's
// entries for it, one for each message that has the term.

const SHORTLIST_LENGTH = 60;
/** The most postings that one search reads, in all and for one term. A more common term gives its newest. */
const MAX_POSTINGS = { total: 15_000, perTerm: 4000 };
/** The size of a larger memory is estimated, because counting takes time in proportion to the count. */
const MAX_COUNTED = 6000;
/** Only a loaded message can be tested for exclusion, so the best ones are loaded a page at a time. */
const PAGE_LENGTH = 100;
const MAX_PAGES = 20;

/** Returns the messages that best match the terms by the index, best first, and how common each term is. */
export async function shortlistMessages(
  { mirrorSearch, mirroredMessages }: Store,
  scope: SearchScope,
  terms: string[],
  isExcluded: (message: ReadMessage) => boolean,
): Promise<{ messages: ReadMessage[]; statistics: TermStatistics }> {
  const limit = Math.min(MAX_POSTINGS.perTerm, Math.floor(MAX_POSTINGS.total / terms.length));
  const [sample, postings] = await Promise.all([
    mirrorSearch.sampleScope(scope, MAX_COUNTED),
    mirrorSearch.readPostings(scope, terms, limit),
  ]);
  const period = { from: sample?.startsAt ?? scope.sentUntil, until: scope.sentUntil };
  const total = estimateCount(sample, MAX_COUNTED, period);
  const counts = new Map(terms.map((term, index) => [term, estimateCount(postings[index], limit, period)]));
  const ranked = rankByPostings(
    postings.flatMap((each, index) =>
      each ? { ...each, rarity: rarityOf(counts.get(terms[index] ?? "") ?? 0, total) } : [],
    ),
  ).slice(0, PAGE_LENGTH * MAX_PAGES);

  const messages: ReadMessage[] = [];
  for (let from = 0; from < ranked.length && messages.length < SHORTLIST_LENGTH; from += PAGE_LENGTH) {
    const ids = ranked.slice(from, from + PAGE_LENGTH);
    const page = (await mirroredMessages.getByIds(ids)).filter((message) => !isExcluded(message));
    messages.push(...page.sort((a, b) => ids.indexOf(a._id) - ids.indexOf(b._id)));
  }
  return { messages: messages.slice(0, SHORTLIST_LENGTH), statistics: { total, counts } };
}

/**
 * Returns the size of a set. If its sample stopped at the limit, the sample's rate is taken for the whole
 * period.
 */
export function estimateCount(
  sample: NewestSample | undefined,
  limit: number,
  { from, until }: { from: Date; until: Date },
): number {
  if (!sample || sample.count < limit) return sample?.count ?? 0;
  return sample.count * Math.max(1, (+until - +from) / Math.max(1, +until - +sample.reachesBackTo));
}

/**
 * Ranks message ids by the summed rarity of the terms that they have. The terms of a long message are
 * unlikely to share a passage, so all but its rarest are discounted. Otherwise long messages, which have most
 * words, would fill the shortlist. Of two equal messages, the newer goes first.
 */
export function rankByPostings(
  weighted: (Pick<Postings, "ids" | "textLengths"> & { rarity: number })[],
): string[] {
  const scores = new Map<string, number>();
  for (const { ids, textLengths, rarity } of weighted.toSorted((a, b) => b.rarity - a.rarity))
    ids.forEach((id, index) => {
      const passages = Math.max(1, (textLengths[index] ?? 0) / MAX_PIECE_LENGTH);
      const score = scores.get(id);
      scores.set(id, score === undefined ? rarity : score + rarity / passages);
    });
  return [...scores].sort((a, b) => b[1] - a[1]).map(([id]) => id);
}
