import { describeModel } from "../src/catalog/base-catalog.js";
import { CATEGORIES, type Category } from "../src/domain/categories.js";
import { AVERAGE_RATING } from "../src/features/ranking/bradley-terry.js";
import { standings, type Voted } from "../src/features/ranking/ranking.js";
import { DEFAULT_ROUTER, rank } from "../src/features/routing/rank.js";
import { type Random, seeded } from "../src/support/random.js";

interface World {
  name: string;
  comparisons: number;
  modelsEach: number;
  voters: number;
  /** Rating points between one model and the next best, in every category. */
  gap: number;
  /** The share of votes that are a random click. */
  careless: number;
}

const TEAMS = 200;
/** The share of votes that follow the verdict which all voters on a comparison have in common. */
const FOLLOWING = 0.5;
const MODELS = ["a", "b", "c", "d", "e", "f"].map((name) => describeModel(`sim:${name}`));

const BASE: World = { name: "Base", comparisons: 200, modelsEach: 4, voters: 3, gap: 120, careless: 0 };
const WORLDS: World[] = [
  BASE,
  { ...BASE, name: "A tenth of the votes are random clicks", careless: 0.1 },
  { ...BASE, name: "One voter", voters: 1 },
  { ...BASE, name: "Three models a comparison", modelsEach: 3 },
  { ...BASE, name: "Models half as far apart", gap: 60 },
  { ...BASE, name: "50 comparisons", comparisons: 50 },
];

function shuffled<T>(items: readonly T[], random: Random): T[] {
  return items
    .map((item) => ({ item, at: random.next() }))
    .sort((a, b) => a.at - b.at)
    .map(({ item }) => item);
}

type Truth = Map<Category, Map<string, number>>;

/** Each category orders the six models at random, so no model is best at everything. */
function drawTruth({ gap }: World, random: Random): Truth {
  const ladder = (): Map<string, number> =>
    new Map(shuffled(MODELS, random).map(({ id }, place) => [id, AVERAGE_RATING + gap * (2.5 - place)]));
  return new Map(CATEGORIES.map((category) => [category, ladder()]));
}

function drawComparison(world: World, truth: Truth, times: Map<string, number>, random: Random): Voted {
  const category = random.pick(CATEGORIES);
  const entrants = shuffled(MODELS, random)
    .slice(0, world.modelsEach)
    .map(({ id }) => ({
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
  return {
    category,
    entrants,
    votes: Array.from({ length: world.voters }, (_, n) => ({ userId: `${n}`, choice: choose(), among })),
  };
}

function simulate(world: World): string[] {
  const hits = { auto: 0, fixed: 0, random: 0, covered: 0, intervals: 0 };
  for (let team = 1; team <= TEAMS; team++) {
    const random = seeded(team);
    const truth = drawTruth(world, random);
    const times = new Map(MODELS.map(({ id }) => [id, random.between(4000, 12_000)]));
    const voted = Array.from({ length: world.comparisons }, () =>
      drawComparison(world, truth, times, random),
    );
    const bests = new Map([...truth].map(([category, ratings]) => [category, [...ratings.keys()][0]]));
    // With hindsight: the one model that is best in the most categories.
    hits.fixed += Math.max(
      ...MODELS.map(({ id }) => [...bests.values()].filter((best) => best === id).length),
    );
    for (const [category, best] of bests) {
      const router = { ...DEFAULT_ROUTER, price: 0 };
      const [first] = rank(MODELS, { category, voted, recent: voted, router, profile: () => undefined });
      hits.auto += Number(first?.model.id === best);
      hits.random += Number(random.pick(MODELS).id === best);
      for (const { modelId, low, high } of standings(
        voted.filter((comparison) => comparison.category === category),
      )) {
        const rating = truth.get(category)?.get(modelId) ?? 0;
        hits.covered += Number(low <= rating && rating <= high);
        hits.intervals++;
      }
    }
  }
  const percent = (part: number, whole = TEAMS * CATEGORIES.length): string =>
    `${((100 * part) / whole).toFixed(1)}%`;
  return [
    world.name,
    percent(hits.auto),
    percent(hits.fixed),
    percent(hits.random),
    percent(hits.covered, hits.intervals),
  ];
}

console.log(
  `A simulation of ${TEAMS} teams. How often the truly best model is picked, with the price weight at 0:\n`,
);
console.log(
  "| World | `auto` | Best fixed model | Random model | Intervals that hold the true rating |\n|-|-|-|-|-|",
);
for (const world of WORLDS) console.log(`| ${simulate(world).join(" | ")} |`);
