import { CATEGORIES } from "../../src/domain/categories.js";
import { computeStandings } from "../../src/features/ranking/ranking.js";
import { autoPicksBest, drawModels, drawTeam, holdComparison, MODELS, trueBest, type World } from "./team.js";

/** How often `auto`, the best fixed model and a random one are the truly best, and how often an interval holds. */
export function accuracy(world: World, teams: number): string[] {
  const hits = { auto: 0, fixed: 0, random: 0, covered: 0, intervals: 0 };
  for (let seed = 1; seed <= teams; seed++) {
    const team = drawTeam(world, seed);
    const { random, truth, voted } = team;
    while (voted.length < world.comparisons)
      holdComparison(team, random.pick(CATEGORIES), drawModels(team, world.modelsEach));
    // With hindsight: the one model that is best in the most categories.
    hits.fixed += Math.max(
      ...MODELS.map(({ id }) => CATEGORIES.filter((category) => trueBest(team, category) === id).length),
    );
    for (const category of CATEGORIES) {
      hits.auto += Number(autoPicksBest(team, category));
      hits.random += Number(random.pick(MODELS).id === trueBest(team, category));
      for (const { modelId, low, high } of computeStandings(
        voted.filter((comparison) => comparison.category === category),
      )) {
        const rating = truth.get(category)?.get(modelId) ?? 0;
        hits.covered += Number(low <= rating && rating <= high);
        hits.intervals++;
      }
    }
  }
  const percent = (part: number, whole = teams * CATEGORIES.length): string =>
    `${((100 * part) / whole).toFixed(1)}%`;
  return [
    percent(hits.auto),
    percent(hits.fixed),
    percent(hits.random),
    percent(hits.covered, hits.intervals),
  ];
}
