import type { CatalogModel } from "./model.js";
import { MODEL_MAKERS, MODEL_TIERS, NAMES_THAT_ARE_WORDS } from "./model-makers.js";

/**
 * Replaces a model's or maker's name in the answers of a blind comparison, where people must not learn which
 * model wrote which answer. To mask a text is to make that replacement.
 */
export const MASK = "[hidden]";

type NamedModel = Pick<CatalogModel, "name" | "upstreamId" | "servedAs">;

/** What may stand between the words of a name: "GPT-5", "GPT 5", "x.ai", "llama3:8b". */
const NAME_SEPARATOR = String.raw`[\p{Pd}\p{Zs}._:]?`;
/** Only Latin letters can extend a name into a longer word. Chinese and Japanese put no spaces around one. */
const WORD_START = String.raw`(?!(?<=\p{sc=Latin})\p{sc=Latin})`;
const WORD_END = String.raw`(?!(?<=[\p{sc=Latin}\d])\p{sc=Latin})`;
/** "4o", "3.5", "v2" or "R1". The lookaheads and bounds keep a long number from being tried in every split. */
const VERSION = String.raw`[vr]?\d+(?!\d)(?:[.:]\d+(?!\d)){0,3}[a-z]{0,2}`;
/** The versions and tiers after a name, which identify a model as surely as the name, or else a plural or genitive s. */
const NAME_SUFFIX = String.raw`(?:(?:[\p{Pd}\p{Zs}]?(?:${VERSION}|${MODEL_TIERS.join("|")})){1,5}|s)?`;
/** The query parameter with which a provider marks the links that its models cite, and the `&` after it. */
const TRACKING_PARAMETER =
  /([?&])(?:utm_source|ref)=(?:openai|chatgpt|perplexity|copilot|claude|anthropic|gemini|grok)(?:\.\w+)*(?![\w%+-])(&?)/gi;

const ORDINARY_WORD = new RegExp(`^(?:${NAMES_THAT_ARE_WORDS.join("|")})s?$`);

const wordsOf = (name: string): string[] => name.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];

/** Matches any of the names as a whole word, in any case, with its version. */
function patternFor(names: string[], flags = ""): RegExp {
  const longestFirst = names.toSorted((a, b) => b.length - a.length);
  const alternatives = longestFirst.map((name) => wordsOf(name).join(NAME_SEPARATOR));
  return new RegExp(`${WORD_START}(?:${alternatives.join("|")})${NAME_SUFFIX}${WORD_END}`, `iu${flags}`);
}

const mentions = (text: string, name: string): boolean => patternFor([name]).test(text);

/**
 * Lists the names that would identify a model: its own, its family's and its maker's. `upstreamId` and
 * `servedAs` are its names in the provider's API and on its server. A model of no known family, such as a
 * deployment called "team-chat", could be any maker's, so it gets the names of them all.
 */
export function identifyingNames({ name, upstreamId, servedAs = upstreamId }: NamedModel): string[] {
  const ids = [name, upstreamId, servedAs];
  const allIds = ids.join("\n");
  // "tiiuae/falcon3:7b" gives "falcon3:7b" and, without its version, "falcon".
  const ownNames = ids
    .map((id) => id.slice(id.lastIndexOf("/") + 1))
    .flatMap((own) => [own, own.replace(/[\d:].*/, "")]);
  const makersNames = MODEL_MAKERS.flatMap(({ names, variants = [] }) => {
    const ownVariants = variants.filter((variant) => mentions(allIds, variant));
    return ownVariants.length > 0 || patternFor(names).test(allIds) ? [...names, ...ownVariants] : [];
  });
  const publisher = /^([^/]+)\//.exec(upstreamId)?.[1] ?? "";
  const otherNames =
    makersNames.length > 0 ? makersNames : [publisher, ...MODEL_MAKERS.flatMap(({ names }) => names)];
  // A single letter would match an article or a list's label.
  return [...ownNames, ...otherNames]
    .map((each) => wordsOf(each).join(" "))
    .filter(({ length }) => length > 1);
}

export interface Masking {
  /** The names to hide in every answer of the comparison. */
  hiddenNames: string[];
  /** Set if people wrote a name of one of the models themselves, so that name is left in the answers. */
  namesMayShow: boolean;
}

/** Decides which names to hide when these models are compared. `peopleWrote` is the question and its thread. */
export function planMasking(models: NamedModel[], peopleWrote: string[]): Masking {
  const names = [...new Set(models.flatMap(identifyingNames))].sort();
  // One pass over a long thread finds the few places that each name then has to be checked against.
  const written = names.length > 0 ? peopleWrote.join("\n").match(patternFor(names, "g")) : null;
  const writtenNames = [...new Set(written)].join("\n");
  const hiddenNames = names.filter((name) => !mentions(writtenNames, name));
  return { hiddenNames, namesMayShow: hiddenNames.length < names.length };
}

/**
 * Removes providers' tracking parameters, such as `utm_source=openai`, from the links in a text. The links
 * still work.
 */
export const removeTrackingParameters = (text: string): string =>
  text.replace(TRACKING_PARAMETER, (_, before: string, after: string) => after && before);

/**
 * Replaces each of the names with `MASK`, except where it reads as an ordinary word, and removes tracking
 * parameters from links.
 */
export function maskNames(text: string, names: string[]): string {
  const untracked = removeTrackingParameters(text);
  if (names.length === 0) return untracked;
  return untracked.replace(patternFor(names, "g"), (match) => (ORDINARY_WORD.test(match) ? match : MASK));
}

/** Masks text that is still being streamed, and holds back its end while that could grow into a name or a tier. */
export function maskDraft(draft: string, names: string[]): string {
  const beginnings = [...names, ...MODEL_TIERS].map((name) => wordsOf(name).join(""));
  const wordStarts = new RegExp(String.raw`${WORD_START}[\p{L}\p{N}]`, "gu");
  // Only the end is searched. Twice the longest name leaves room for separators.
  wordStarts.lastIndex = Math.max(0, draft.length - 2 * Math.max(...beginnings.map(({ length }) => length)));
  for (const { index } of draft.matchAll(wordStarts)) {
    const tail = wordsOf(draft.slice(index)).join("");
    if (beginnings.some((name) => name.startsWith(tail) && name !== tail))
      return maskNames(draft.slice(0, index), names);
  }
  return maskNames(draft, names);
}
