import type { CatalogModel } from "../../src/domain/model.js";
import { chooseArenaMatch } from "../../src/features/routing/arena.js";
import {
  autoPicksBest,
  drawModels,
  drawTeam,
  holdComparison,
  MODELS,
  type Team,
  type World,
} from "./team.js";

type Pairing = (team: Team) => CatalogModel[];

const CATEGORY = "code";
const RELIABLE = 0.8;
const MOST_MATCHES = 500;

export const byArena: Pairing = ({ voted, random }) =>
  chooseArenaMatch(MODELS, { category: CATEGORY, voted, recent: voted }, `${random.next()}`) ?? [];

export const atRandom: Pairing = (team) => drawModels(team, 2);

/** The two-model comparisons in one category after which `auto` first picks its best model for 80% of the teams. */
export function matchesNeeded(world: World, pairing: Pairing, count: number): number {
  const teams = Array.from({ length: count }, (_, n) => drawTeam(world, n + 1));
  for (let matches = 1; matches <= MOST_MATCHES; matches++) {
    for (const team of teams) holdComparison(team, CATEGORY, pairing(team));
    if (teams.filter((team) => autoPicksBest(team, CATEGORY)).length >= RELIABLE * count) return matches;
  }
  return Number.POSITIVE_INFINITY;
}
