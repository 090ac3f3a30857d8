import { createSeededRandom } from "../../src/support/random.js";
import type { PastMessage } from "./fill-memory.js";

const VOCABULARY = 50_000;
/** The ranks above this one stand for stop words, which are never indexed. */
const FIRST_RANK = 30;
const PEOPLE = 30;
const PERIOD_MS = 89 * 24 * 3600_000;
const REPLY_SHARE = 0.7;
/** A reply goes to one of this many of the latest messages at channel level. */
const OPEN_THREADS = 5;
const LONG_MESSAGE = { share: 0.03, words: 300 };
const LONG_QUESTION = { share: 0.2, words: 40 };
const SYLLABLES = [..."bdfgkmprvz"].flatMap((consonant) => [..."aiou"].map((vowel) => consonant + vowel));

export interface SyntheticChannel {
  messages: PastMessage[];
  /** Returns a question in words taken from a random message, and that message's index. */
  nextQuestion(): { text: string; about: number };
}

/** Spells a number in syllables. The last letter keeps the stemmer from merging two words. */
const wordOf = (rank: number): string =>
  `${[1, 40, 1600].map((unit) => SYLLABLES[Math.floor(rank / unit) % SYLLABLES.length]).join("")}k`;

/** Makes up a channel whose words and speakers follow Zipf's law. A size always gives the same text. */
export function syntheticChannel(size: number): SyntheticChannel {
  const random = createSeededRandom(size);
  const below = (limit: number): number => Math.floor(random() * limit);
  const zipf = (first: number, last: number): number => Math.floor(first * (last / first) ** random());
  const words = (count: number): string[] =>
    Array.from({ length: count }, () => wordOf(zipf(FIRST_RANK, VOCABULARY)));

  const startsAt = Date.now() - PERIOD_MS;
  let roots = 0;
  const messages = Array.from({ length: size }, (_, index) => ({
    speaker: `Person${zipf(1, PEOPLE + 1)}`,
    text: words(random() < LONG_MESSAGE.share ? LONG_MESSAGE.words : 3 + below(18)).join(" the "),
    at: new Date(startsAt + Math.floor((index * PERIOD_MS) / size)),
    threadName: String(
      roots >= OPEN_THREADS && random() < REPLY_SHARE ? roots - below(OPEN_THREADS) : ++roots,
    ),
  }));
  const nextQuestion = (): { text: string; about: number } => {
    const about = below(size);
    const { speaker = "", text = "" } = messages[about] ?? {};
    const background = random() < LONG_QUESTION.share ? `${words(LONG_QUESTION.words).join(" ")}. ` : "";
    const subject = text.split(" the ").slice(0, 2 + below(4));
    return {
      text: `${background}What did ${random() < 0.5 ? speaker : "we"} say about ${subject.join(" ")}?`,
      about,
    };
  };
  return { messages, nextQuestion };
}
