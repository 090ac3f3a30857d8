import { buildModelRow } from "../../src/catalog/base-catalog.js";
import { CATEGORIES, type Category } from "../../src/domain/categories.js";
import type { CatalogModel } from "../../src/domain/model.js";
import { AVERAGE_RATING } from "../../src/features/ranking/bradley-terry.js";
import type { VotedComparison } from "../../src/features/ranking/ranking.js";
import { DEFAULT_ROUTER, rankModels } from "../../src/features/routing/rank.js";
import { type Random, seeded, shuffled } from "../random.js";

export interface World {
  name: string;
  comparisons: number;
  modelsEach: number;
  voters: number;
  /** Rating points between one model and the next best, in every category. */
  gap: number;
  /** The share of votes that are a random click. */
  careless: number;
  /** The share of comparisons, and of questions to `auto`, that are given another category than their own. */
  misfiled: number;
}

/** A simulated team: what is true of its models, and what it has voted so far. */
export interface Team {
  world: World;
  random: Random;
  /** The true ratings, best first. */
  truth: Map<Category, Map<string, number>>;
  times: Map<string, number>;
  voted: VotedComparison[];
}

/** The share of votes that follow the verdict which all voters on a comparison have in common. */
const FOLLOWING = 0.5;
export const MODELS = ["a", "b", "c", "d", "e", "f"].map((name) => buildModelRow(`sim:${name}`));

export const BASE: World = {
  name: "Base",
  comparisons: 200,
  modelsEach: 4,
  voters: 3,
  gap: 120,
  careless: 0,
  misfiled: 0,
};

/** Each category orders the six models at random, so no model is best at everything. */
export function drawTeam(world: World, seed: number): Team {
  const random = seeded(seed);
  const ladder = (): Map<string, number> =>
    new Map(
      shuffled(MODELS, random).map(({ id }, place) => [id, AVERAGE_RATING + world.gap * (2.5 - place)]),
    );
  const truth = new Map(CATEGORIES.map((category) => [category, ladder()]));
  const times = new Map(MODELS.map(({ id }) => [id, random.between(4000, 12_000)]));
  return { world, random, truth, times, voted: [] };
}

export const drawModels = ({ random }: Team, count: number): CatalogModel[] =>
  shuffled(MODELS, random).slice(0, count);

export const trueBest = ({ truth }: Team, category: Category): string | undefined =>
  [...(truth.get(category)?.keys() ?? [])][0];

function filedAs({ world, random }: Team, category: Category): Category {
  const wrong = world.misfiled > 0 && random.chance(world.misfiled);
  return wrong ? random.pick(CATEGORIES.filter((other) => other !== category)) : category;
}

export function autoPicksBest(team: Team, category: Category): boolean {
  const [first] = rankModels(MODELS, {
    category: filedAs(team, category),
    voted: team.voted,
    recent: team.voted,
    router: { ...DEFAULT_ROUTER, price: 0 },
    profile: () => undefined,
  });
  return first?.model.id === trueBest(team, category);
}

export function holdComparison(team: Team, category: Category, models: CatalogModel[]): void {
  const { world, random, truth, times } = team;
  const entrants = models.map(({ id }) => ({
    messageId: id as never,
    letter: id,
    modelId: id,
    status: "complete" as const,
    ms: times.get(id),
  }));
  const among = entrants.map(({ letter }) => letter);
  // Strength plus Gumbel noise, which makes each choice follow the Bradley-Terry model exactly.
  const judge = (): string =>
    among
      .map((id) => ({
        id,
        seems: ((truth.get(category)?.get(id) ?? 0) * Math.LN10) / 400 - Math.log(-Math.log(random.next())),
      }))
      .reduce((a, b) => (b.seems > a.seems ? b : a)).id;
  const shared = judge();
  const choose = (): string =>
    random.chance(world.careless) ? random.pick(among) : random.chance(FOLLOWING) ? shared : judge();
  team.voted.push({
    category: filedAs(team, category),
    entrants,
    votes: Array.from({ length: world.voters }, (_, n) => ({ userId: `${n}`, choice: choose(), among })),
  });
}
