import { isAskingTerm, isGenericTerm, termsOf } from "../../../domain/search-terms.js";
import type { Excerpt } from "./passages.js";
import { countTerm, createNeighbourFinder, questionTermsOf, type TermStatistics } from "./score.js";

/** The share of a question's subject terms that must be found together. */
const MIN_COVERED_SHARE = 0.4;
/** This many are enough however long the question is, since a pasted text is never covered in large part. */
const ALWAYS_ENOUGH_TERMS = 6;
/**
 * A term is no subject if more than this share of the messages have it, and more than this number. That
 * stands in for a list of stop words in languages other than English.
 */
const COMMON = { share: 0.1, count: 10 };
const CLAUSE_BOUNDARY = /(?<=[.!?,:;]\s|[\n。！？、，])/u;

/** Whether a text is a question that names no subject, such as "And when?" or "Who said that?". */
export const isFollowUp = (text: string): boolean =>
  /[?？]/.test(text) && questionTermsOf(text).every(isAskingTerm);

/**
 * Whether anything in a channel's memory bears on a question. In a large channel nearly every word occurs
 * somewhere, so one shared word is not enough: a passage and the two beside it must together have a good
 * share of the question's subject terms. The terms count alike, because weighing them by rarity lets the
 * words that the channel has never used outweigh a good match.
 */
export function bearsOnQuestion(
  excerpts: Excerpt[],
  question: string,
  { total, counts }: TermStatistics,
): boolean {
  const authorTerms = new Set(termsOf([...new Set(excerpts.map(({ source }) => source.by?.name))].join(" ")));
  const isCommon = (term: string): boolean =>
    (counts.get(term) ?? 0) > Math.max(COMMON.count, total * COMMON.share);
  const isTopical = (term: string): boolean => !isGenericTerm(term) && !isAskingTerm(term);
  const isSubject = (term: string): boolean => authorTerms.has(term) || (isTopical(term) && !isCommon(term));

  const terms = questionTermsOf(question);
  // A question may have only common or generic words: "When is the launch?" in a channel about the launch.
  const subject =
    [terms.filter(isSubject), terms.filter(isTopical), terms.filter((term) => !isAskingTerm(term))].find(
      ({ length }) => length > 0,
    ) ?? terms;
  if (areFoundTogether(excerpts, subject, Math.min(ALWAYS_ENOUGH_TERMS, subject.length * MIN_COVERED_SHARE)))
    return true;

  // People explain themselves before they ask, so the closing question is enough if all of it is found.
  const closing = question.split(CLAUSE_BOUNDARY).findLast((clause) => /[?？]\s*$/.test(clause)) ?? "";
  const closingTerms = questionTermsOf(closing).filter((term) => !isAskingTerm(term));
  return closingTerms.some(isSubject) && areFoundTogether(excerpts, closingTerms, closingTerms.length);
}

/** Whether some excerpt and its direct neighbours have at least `needed` of the terms, and at least one. */
function areFoundTogether(excerpts: Excerpt[], terms: string[], needed: number): boolean {
  const neighboursOf = createNeighbourFinder(excerpts);
  const found = excerpts.map((excerpt) => terms.filter((term) => countTerm(excerpt, term) > 0));
  return found.some(
    (own, index) =>
      new Set([...own, ...neighboursOf(index, 1).flatMap((other) => found[other] ?? [])]).size >=
      Math.max(1, needed),
  );
}
