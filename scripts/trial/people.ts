import { LIMITS } from "../../src/domain/limits.js";
import type { PairOutcome } from "../../src/domain/trial.js";
import { hasPassed, type Verdict } from "../../src/features/trial/verdict.js";
import { seeded } from "../random.js";
import { claimsDifference, reverse, shareWithTies, simulateTrial } from "./simulate.js";

const TRIALS = 5000;
const VOTE_COUNTS = [0, 20];
/** The share that people give the new model, in each group of match-ups. Both ends are included. */
const GROUPS = { clear: [0.7, 1], worse: [0.3, 0.4], equal: [0.48, 0.52] } as const;
const OUTCOMES = new Map<string, PairOutcome>([
  ["a", "win"],
  ["b", "loss"],
  ["tie", "tie"],
]);

/** One question's outcome for the new model, by people and by each judge. */
interface Battle {
  people: PairOutcome;
  judges: PairOutcome[];
}

/** Percentages of the trials. Null if the file has no match-up in that group. */
export interface JudgeResult {
  judge: string;
  votes: number;
  clearFound: number | null;
  worsePassed: number | null;
  equalsPassed: number | null;
  /** How often a trial of equal models said "better" or "worse". */
  differenceClaimed: number | null;
}

/** Groups the rows by match-up. Each pair of models makes two, with either one as the new model. */
function readMatchUps([header = [], ...rows]: string[][]): { judges: string[]; matchUps: Battle[][] } {
  const judges = header.slice(3);
  if (header.slice(0, 3).join().toLowerCase() !== "a,b,people" || judges.length === 0 || rows.length === 0)
    throw new Error("The file needs the columns a, b, people and one for each judge, and at least one row.");
  const matchUps = new Map<string, Battle[]>();
  const add = (key: string, [people = "tie", ...byJudges]: PairOutcome[]): void => {
    if (!matchUps.has(key)) matchUps.set(key, []);
    matchUps.get(key)?.push({ people, judges: byJudges });
  };
  // The rows are sorted, so that the seeded draws do not depend on their order in the file.
  for (const [a, b, ...cells] of rows.toSorted()) {
    const outcomes = cells.flatMap((cell) => OUTCOMES.get(cell.toLowerCase()) ?? []);
    if (outcomes.length !== cells.length || cells.length !== judges.length + 1)
      throw new Error(`I cannot read the row ${[a, b, ...cells]}. Each verdict must be a, b or tie.`);
    add(JSON.stringify([a, b]), outcomes);
    add(JSON.stringify([b, a]), outcomes.map(reverse));
  }
  return { judges, matchUps: [...matchUps.values()] };
}

/** Measures how often the trial's rule agrees with people, for each judge, without votes and with them. */
export function measureAgainstPeople(rows: string[][]): JudgeResult[] {
  const { judges, matchUps } = readMatchUps(rows);
  return judges.flatMap((judge, column) =>
    VOTE_COUNTS.map((votes) => {
      const [clear, worse, equal] = Object.values(GROUPS).map(([least, most]) => {
        const inGroup = matchUps.filter((battles) => {
          const share = shareWithTies(battles.map(({ people }) => people));
          return share >= least && share <= most;
        });
        return runTrials(inGroup, column, votes);
      });
      return {
        judge,
        votes,
        clearFound: percentOf(clear, (verdict) => verdict === "better"),
        worsePassed: percentOf(worse, hasPassed),
        equalsPassed: percentOf(equal, hasPassed),
        differenceClaimed: percentOf(equal, claimsDifference),
      };
    }),
  );
}

function runTrials(matchUps: Battle[][], judgeColumn: number, votes: number): Verdict[] {
  const random = seeded(1);
  return matchUps.flatMap((battles) =>
    Array.from({ length: TRIALS }, () => {
      const drawn = Array.from({ length: LIMITS.trialQuestions.usual }, () => random.pick(battles));
      return simulateTrial(
        drawn.map(({ judges }) => judges[judgeColumn] ?? "tie"),
        drawn.slice(0, votes).map(({ people }) => people),
      ).verdict;
    }),
  );
}

const percentOf = (verdicts: Verdict[] = [], counts: (verdict: Verdict) => boolean): number | null =>
  verdicts.length > 0 ? Math.round((1000 * verdicts.filter(counts).length) / verdicts.length) / 10 : null;

export function formatPeopleTable(results: JudgeResult[]): string {
  const rows = results.map(({ judge, votes, ...percentages }) => {
    const cells = Object.values(percentages).map((value) => (value === null ? "" : `${value.toFixed(1)}%`));
    return `| ${[judge, votes, ...cells].join(" | ")} |`;
  });
  return [
    "| Judge | Votes | Clear winner found | Worse model passed | Equal model passed | Difference claimed between equals |",
    "|-|-|-|-|-|-|",
    ...rows,
  ].join("\n");
}
