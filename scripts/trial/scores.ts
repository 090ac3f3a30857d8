import { LIMITS } from "../../src/domain/limits.js";
import { outcomeOfLead, type PairOutcome } from "../../src/domain/trial.js";
import { seeded, shuffled } from "../random.js";
import { claimsDifference, reverse, shareWithTies, simulateTrial } from "./simulate.js";

const TRIALS = 1000;
const CLEAR = 0.7;
const EQUAL = 0.02;
const TITLES = {
  clear: "One model wins at least 70%: the right verdict",
  lesser: "One wins 52% to 70%: the right verdict",
  equal: "Neither wins over 52%: a difference is claimed",
  swapped: "Any two, their answers swapped at random: a difference is claimed",
};

/** One model's two scores for each task. */
type Scores = Map<string, number[]>;
interface Run {
  group: keyof typeof TITLES;
  isHit: boolean;
  asked: number;
}

function readScores([, ...rows]: string[][]): Scores[] {
  const byModel = new Map<string, Scores>();
  for (const [task = "", model = "", ...given] of rows) {
    if (given.length !== 2 || given.some((score) => !score || Number.isNaN(Number(score))))
      throw new Error(`I cannot read the row ${[task, model, ...given]}`);
    byModel.set(model, (byModel.get(model) ?? new Map()).set(task, given.map(Number)));
  }
  return [...byModel.values()];
}

const compareScores = (own: Scores, other: Scores, column: number): PairOutcome[] =>
  [...own].flatMap(([task, given]) => {
    if (!other.has(task)) return [];
    return outcomeOfLead((given[column] ?? 0) - (other.get(task)?.[column] ?? 0));
  });

/**
 * Measures the trial's rule on answers that two models have scored, and returns a table. Each of the two
 * plays the team once, while the other plays the judge.
 */
export function measureAgainstScores(rows: string[][]): string {
  const models = readScores(rows);
  const random = seeded(1);
  const runs: Run[] = [];
  for (const team of [0, 1])
    for (const own of models)
      for (const other of models) {
        const share = shareWithTies(compareScores(own, other, team));
        if (own === other || share < 0.5) continue;
        const judged = compareScores(own, other, 1 - team);
        const group = share - 0.5 <= EQUAL ? "equal" : share >= CLEAR ? "clear" : "lesser";
        for (let n = 0; n < TRIALS; n++) {
          const drawn = shuffled(judged, random).slice(0, LIMITS.trialQuestions.usual);
          const { verdict, asked } = simulateTrial(drawn);
          const swapped = simulateTrial(drawn.map((each) => (random.chance(0.5) ? each : reverse(each))));
          runs.push(
            { group, asked, isHit: group === "equal" ? claimsDifference(verdict) : verdict === "better" },
            { group: "swapped", asked: swapped.asked, isHit: claimsDifference(swapped.verdict) },
          );
        }
      }
  return formatTable(runs);
}

function formatTable(runs: Run[]): string {
  const rows = Object.entries(TITLES).flatMap(([group, title]) => {
    const inGroup = runs.filter((run) => run.group === group);
    if (inGroup.length === 0) return [];
    const mean = (of: (run: Run) => number): number =>
      inGroup.reduce((sum, run) => sum + of(run), 0) / inGroup.length;
    return `| ${title} | ${inGroup.length / TRIALS} | ${(100 * mean(({ isHit }) => Number(isHit))).toFixed(1)}% | ${mean(({ asked }) => asked).toFixed(0)} |`;
  });
  return ["| Models | Pairs | Trials | Questions, on average |", "|-|-|-|-|", ...rows].join("\n");
}
