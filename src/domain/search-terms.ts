import { stemmer } from "stemmer";
import type { Person } from "./place.js";

/**
 * English stop words. Other languages need no list, since a word found in most passages carries little
 * weight.
 */
const STOP_WORDS = new Set(
  `a about after again all also am an and any are as at be been before being both but by can could d did do does doing
  down during each for from had has have having he hello her here hers hi him his how i if in into is it its just ll m
  many me more most much my no not now of off ok okay on once only or other our out over please re s she should so some
  such t tell than thank thanks that the their them then there these they this those to too up us ve very was we were
  what when where which while who whom why will with would yes you your`.split(/\s+/),
);

/**
 * Words that describe a task, its form or its size. Two requests may share them without sharing a subject.
 */
const EVERYDAY_WORDS = `add answer ask bad best better big brief change check code come create day describe different draft easy example
  explain fast find first five fix follow four function get give go good great help idea important keep know large last
  let like line list little long look lot make mean need new next number one paragraph part people point problem program
  put question quick really reply result return right run same say script second see sentence short show simple small
  something start step story summarise summarize sure take task ten test text thing think three time try two use value
  want way well word work write wrong`;

/** Words that ask about the past without naming a subject: "Remind me what we said about it." */
const ASKING_WORDS = `agree ago anybody anyone anything channel decide decision discuss earlier everyone happen hey
  latest mention recall remember remind said somebody someone talk told`;

/** The scripts that are indexed by character pairs instead of by words. */
const UNSPACED_SCRIPTS = String.raw`\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}ー\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}`;
const WORD_OR_UNSPACED_RUN = new RegExp(
  `([${UNSPACED_SCRIPTS}]+)|(?:(?![${UNSPACED_SCRIPTS}])[\\p{L}\\p{N}\\p{M}])+`,
  "gu",
);
const ASCII_WORD = /[a-z0-9]+/g;
const HAN = /\p{sc=Han}/u;
/**
 * In place of stemming, a word with letters outside a-z is cut to this length, which removes most endings.
 */
const PREFIX_LENGTH = 6;

const stemCache = new Map<string, string>();
const MAX_CACHED_STEMS = 50_000;

function stemOf(word: string): string {
  const cached = stemCache.get(word);
  if (cached !== undefined) return cached;
  if (/\d/.test(word)) return word;
  const stem = /^[a-z]+$/.test(word) ? stemmer(word) : word.slice(0, PREFIX_LENGTH);
  if (stemCache.size === MAX_CACHED_STEMS) stemCache.clear();
  stemCache.set(word, stem);
  return stem;
}

const everydayStems = new Set(EVERYDAY_WORDS.split(/\s+/).map(stemOf));

/** Whether a stemmed term is so common in requests that it says little about their subject. */
export const isGenericTerm = (term: string): boolean => everydayStems.has(term);

const askingStems = new Set(ASKING_WORDS.split(/\s+/).map(stemOf));

/** Whether a stemmed term belongs to the act of asking, so that the message asked for is unlikely to have it. */
export const isAskingTerm = (term: string): boolean => askingStems.has(term);

/**
 * Returns the terms of text that has no spaces between words, or that joins endings on as Korean does: each
 * pair of adjacent characters.
 */
function bigramsOf(run: string): string[] {
  const characters = [...run];
  const pairs = characters.slice(1).map((character, index) => characters[index] + character);
  // A single Han character between kana is often a whole Japanese word.
  const lone = characters.filter(
    (character, at) =>
      HAN.test(character) && !HAN.test((characters[at - 1] ?? "") + (characters[at + 1] ?? "")),
  );
  // Pairs of hiragana are mostly particles and endings, so they are dropped like stop words.
  return [...pairs.filter((pair) => !/^\p{sc=Hiragana}+$/u.test(pair)), ...lone];
}

/** Returns a text's search terms: its words without case, accents or endings, and without stop words. */
export function termsOf(text: string): string[] {
  const lower = text.toLowerCase();
  const asTerm = (word: string): string | string[] => (STOP_WORDS.has(word) ? [] : stemOf(word));
  if (!/[^\p{ASCII}]/u.test(lower))
    return (lower.match(ASCII_WORD) ?? []).filter((word) => !STOP_WORDS.has(word)).map(stemOf);
  const plain = lower
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .normalize("NFC");
  return [...plain.matchAll(WORD_OR_UNSPACED_RUN)].flatMap(([run, unspaced]) =>
    unspaced ? bigramsOf(run) : asTerm(run),
  );
}

const MONTH = new Intl.DateTimeFormat("en-US", { month: "long", year: "numeric", timeZone: "UTC" });

/** Returns the terms by which a question can refer to a message's author and month. */
export const authorAndMonthTerms = (author: Person | undefined, sentAt: Date): string[] =>
  termsOf(`${author?.name ?? ""} ${MONTH.format(sentAt)}`);
