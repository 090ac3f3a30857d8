import type { PastAnswer, PastQuestion } from "../../db/messages/trials.js";
import type { Store } from "../../db/store.js";
import { classifyByRules } from "../../domain/categories.js";
import type { MessageId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { CatalogModel } from "../../domain/model.js";
import { isGenericTerm, termsOf } from "../../domain/search-terms.js";
import { seededShuffle } from "../comparison/shuffle.js";
import { hashInstructions } from "../context/system-prompt.js";

const MAX_CANDIDATES = 3 * LIMITS.trialQuestions.most;
/** A question with this many words is substantial enough, even if they are all everyday words. */
const ENOUGH_WORDS = 6;

const THANKS =
  /^\W*(?:(?:ok|okay|great|perfect|many)\W+)*(?:thanks?|thx|cheers|danke|merci|gracias)\b[^?:\n]{0,30}$/i;

/**
 * Returns a key that a question shares with its answer, since both have the same position in the
 * conversation.
 */
const turnKey = ({ conversationId, position }: PastAnswer | PastQuestion): string =>
  `${conversationId} ${position}`;

/** Whether a message is too slight to test a model with, such as "thanks", "go on" or "try again". */
function isTrivial({ text, attachments = [] }: PastQuestion): boolean {
  const wordCount = text.split(/\s+/).length;
  const distinctiveTermCount = termsOf(text).filter((term) => !isGenericTerm(term)).length;
  if (attachments.length > 0) return false;
  return THANKS.test(text) || (wordCount < ENOUGH_WORDS && distinctiveTermCount < (wordCount < 3 ? 2 : 1));
}

/**
 * Whether the question was edited after it was answered. An edited question no longer matches the stored
 * answer, and may even contain that answer.
 */
export const isEditedSince = (question: PastQuestion, answer: Pick<PastAnswer, "createdAt">): boolean =>
  +(question.editedAt ?? 0) > +answer.createdAt;

/**
 * Whether a stored answer may have had other instructions or another effort than the baseline model has
 * today. Comparing with such an answer would credit the new model for the difference.
 */
export const isBaselineOutdated = (
  { model, instructionsHash }: Pick<PastAnswer, "model" | "instructionsHash">,
  against: CatalogModel,
  instructions: string,
): boolean =>
  instructionsHash !== hashInstructions(instructions) || model.reasoningEffort !== against.reasoningEffort;

/** Returns a key that is equal for questions that differ only in case, spacing and punctuation. */
const duplicateKey = ({ text, attachments = [] }: PastQuestion): string =>
  JSON.stringify([
    text.toLowerCase().replace(/[\s?!,;"'“”’。？！]|\.(?!\d)/g, ""),
    attachments.map(({ name, tokens }) => [name, tokens]),
  ]);

/**
 * Chooses up to `maxCount` past answers whose questions are worth putting to a new model in a trial.
 * `answers` must be from one model, newest first. An answer is `comparable` if it was not cut off and used no
 * search or tool. The questions of `askedIds` are not chosen again.
 */
export async function chooseTrialAnswers(
  store: Store,
  answers: PastAnswer[],
  maxCount: number,
  askedIds: MessageId[] = [],
): Promise<PastAnswer[]> {
  const candidates = answers.filter(({ comparable }) => comparable).slice(0, MAX_CANDIDATES);
  const questions = new Map(
    (await store.trials.listQuestions(candidates)).map((question) => [turnKey(question), question]),
  );
  const seen = new Map<string, number>();
  const countPriorOccurrences = (key: string): number => {
    seen.set(key, (seen.get(key) ?? -1) + 1);
    return seen.get(key) ?? 0;
  };
  const usable = candidates.flatMap((answer, age) => {
    const question = questions.get(turnKey(answer));
    if (
      !question ||
      isEditedSince(question, answer) ||
      isTrivial(question) ||
      countPriorOccurrences(duplicateKey(question)) > 0 ||
      askedIds.includes(answer._id)
    )
      return [];
    // Newer questions are preferred. For variety, each further question from the same thread counts as older
    // than it is, and to a lesser degree so does each further question of the same category.
    const order =
      (age + 1) * (1 + countPriorOccurrences(answer.conversationId)) +
      countPriorOccurrences(classifyByRules(question.text));
    return { answer, order };
  });
  const chosen = usable.sort((a, b) => a.order - b.order).slice(0, maxCount);
  // A trial checks after each quarter of the questions whether it can stop early, so they are shuffled to
  // make each quarter a fair sample.
  return seededShuffle(
    chosen.map(({ answer }) => answer),
    "trial",
    ({ _id }) => _id,
  );
}
