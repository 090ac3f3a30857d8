import { readFileSync } from "node:fs";
import { z } from "zod";
import { buildModelRow } from "../../src/catalog/base-catalog.js";
import { CATEGORIES, type Category, classifyByRules } from "../../src/domain/categories.js";
import type { VotedComparison } from "../../src/features/ranking/ranking.js";
import { categoriesDiffer } from "../../src/features/routing/categories-differ.js";
import { DEFAULT_ROUTER, rankModels } from "../../src/features/routing/rank.js";
import { decodeText } from "../../src/support/decode-text.js";
import { seeded, shuffled } from "../random.js";

const TEAMS = 500;
const SIZES = [20, 50, 200];
const MODELS_A_COMPARISON = 3;
const line = z.object({ prompt: z.string(), scores: z.record(z.string(), z.number()) });

interface Prompt {
  category: Category;
  /** By the model's place in the list, as is `shares`. */
  scores: number[];
  /** The share of the other models that each one beats. A tie is half. */
  shares: number[];
}

export type Row = Record<"comparisons" | "auto" | "oneRanking" | "bestFixed", number>;

function readPrompts(path: string): Prompt[] {
  const lines = (decodeText(readFileSync(path))?.text ?? "").split("\n");
  let names: string[] | undefined;
  const prompts = lines.flatMap((text, index) => {
    if (!text.trim()) return [];
    try {
      const { prompt, scores: byName } = line.parse(JSON.parse(text));
      names ??= Object.keys(byName);
      const scores = names.map((name) => z.number().parse(byName[name]));
      const shares = scores.map(
        (own) =>
          (scores.reduce((sum, other) => sum + (Math.sign(own - other) + 1) / 2, 0) - 0.5) /
          (scores.length - 1),
      );
      return { category: classifyByRules(prompt), scores, shares };
    } catch {
      throw new Error(
        `Line ${index + 1} of ${path} must be {"prompt": TEXT, "scores": {MODEL: NUMBER, …}}, with the first line's models.`,
      );
    }
  });
  if (prompts.length > (SIZES[0] ?? 0) && (names?.length ?? 0) >= MODELS_A_COMPARISON) return prompts;
  throw new Error(
    `${path} needs over ${SIZES[0]} prompts, with the scores of ${MODELS_A_COMPARISON} models or more.`,
  );
}

/** Teams vote on some prompts, and their picks are scored on the rest. The figures are shares of wins, in percent. */
export function onRealAnswers(path: string): Row[] {
  const prompts = readPrompts(path);
  const models = (prompts[0]?.scores ?? []).map((_, place) => buildModelRow(`data:${place}`));
  const pick = (voted: VotedComparison[], category: Category, split: boolean): number => {
    const [best] = rankModels(models, {
      category,
      voted,
      isSplitByCategory: split,
      recent: [],
      router: DEFAULT_ROUTER,
      profile: () => undefined,
    });
    return best ? models.indexOf(best.model) : 0;
  };

  return SIZES.filter((size) => size < prompts.length).map((comparisons) => {
    const sums = { auto: 0, oneRanking: 0, bestFixed: 0 };
    for (let seed = 1; seed <= TEAMS; seed++) {
      const random = seeded(seed);
      const order = shuffled(prompts, random);
      const voted = order.slice(0, comparisons).map(({ category, scores }): VotedComparison => {
        const entrants = shuffled(models, random)
          .slice(0, MODELS_A_COMPARISON)
          .map((model) => ({
            ...{
              messageId: model.id as never,
              letter: model.id,
              modelId: model.id,
              status: "complete" as const,
            },
            score: scores[models.indexOf(model)] ?? 0,
          }));
        const { letter: choice } = entrants.reduce((a, b) => (b.score > a.score ? b : a));
        return {
          category,
          entrants,
          votes: [{ userId: "voter", choice, among: entrants.map(({ letter }) => letter) }],
        };
      });
      const rest = order.slice(comparisons);
      const shareOf = (choose: (prompt: Prompt) => number): number =>
        rest.reduce((sum, prompt) => sum + (prompt.shares[choose(prompt)] ?? 0), 0) / rest.length;
      const split = categoriesDiffer(voted);
      const picks = new Map(CATEGORIES.map((category) => [category, pick(voted, category, split)]));
      const overall = pick(voted, "general", false);
      sums.auto += shareOf(({ category }) => picks.get(category) ?? 0);
      sums.oneRanking += shareOf(() => overall);
      sums.bestFixed += Math.max(...models.map((_, place) => shareOf(() => place)));
    }
    const percent = (sum: number): number => Number(((100 * sum) / TEAMS).toFixed(2));
    return {
      comparisons,
      auto: percent(sums.auto),
      oneRanking: percent(sums.oneRanking),
      bestFixed: percent(sums.bestFixed),
    };
  });
}
