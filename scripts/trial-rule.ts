import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { LIMITS } from "../src/domain/limits.js";
import {
  PLANNED_LOOKS,
  questionsAskedByLook,
  type TrialVerdict,
  verdictAtLook,
} from "../src/features/trial/stopping-rule.js";
import { decodeText } from "../src/support/decode-text.js";
import { seeded, shuffled } from "./random.js";

const TRIALS = 1000;
const QUESTIONS = LIMITS.trialQuestions.usual;
const CLEAR = 0.7;
const EQUAL = 0.02;

const { data } = parseArgs({ options: { data: { type: "string" } } }).values;
if (!data)
  throw new Error(
    "Give --data FILE, a CSV with a header and the columns: task, model, the team's score, the judge's score.",
  );

const scores = new Map<string, Map<string, number[]>>();
const [, ...lines] = (decodeText(readFileSync(resolve(process.env.INIT_CWD ?? "", data)))?.text ?? "")
  .trim()
  .split("\n");
for (const line of lines) {
  const [task = "", model = "", ...given] = line.split(",");
  if (given.length !== 2 || given.some((score) => !score || Number.isNaN(Number(score))))
    throw new Error(`I cannot read the line ${line}`);
  scores.set(model, (scores.get(model) ?? new Map()).set(task, given.map(Number)));
}

/** Each outcome is 1 for a win, 0 for a tie and -1 for a loss. */
function trial(outcomes: number[]): { verdict: TrialVerdict; asked: number } {
  for (let look = 1; ; look++) {
    const seen = outcomes.slice(0, questionsAskedByLook(look, QUESTIONS));
    const [wins = 0, losses = 0] = [1, -1].map((sign) => seen.filter((outcome) => outcome === sign).length);
    const verdict = verdictAtLook(look, { wins, losses });
    if (verdict !== "unclear" || look === PLANNED_LOOKS) return { verdict, asked: seen.length };
  }
}

const random = seeded(1);
const groups = { clear: [], lesser: [], equal: [], swapped: [] } as Record<
  string,
  { hit: boolean; asked: number }[]
>;
// Each judge plays the team once.
for (const [team = 0, judge = 0] of [
  [0, 1],
  [1, 0],
]) {
  for (const [name, own] of scores) {
    for (const [otherName, other] of scores) {
      if (name === otherName) continue;
      const by = (column: number): number[] =>
        [...own].flatMap(([task, given]) =>
          other.has(task) ? Math.sign((given[column] ?? 0) - (other.get(task)?.[column] ?? 0)) : [],
        );
      // A tie is half a win.
      const share = by(team).reduce((sum, outcome, _, { length }) => sum + (outcome + 1) / 2 / length, 0);
      if (share < 0.5) continue;
      const judged = by(judge);
      for (let n = 0; n < TRIALS; n++) {
        const drawn = shuffled(judged, random).slice(0, QUESTIONS);
        const { verdict, asked } = trial(drawn);
        if (share - 0.5 <= EQUAL) groups.equal?.push({ hit: verdict !== "unclear", asked });
        else groups[share >= CLEAR ? "clear" : "lesser"]?.push({ hit: verdict === "better", asked });
        const swapped = trial(drawn.map((outcome) => (random.chance(0.5) ? outcome : -outcome)));
        groups.swapped?.push({ hit: swapped.verdict !== "unclear", asked: swapped.asked });
      }
    }
  }
}

const TITLES = {
  clear: "One model wins at least 70%: the right verdict",
  lesser: "One wins 52% to 70%: the right verdict",
  equal: "Neither wins over 52%: a difference is claimed",
  swapped: "Any two, their answers swapped at random: a difference is claimed",
};
console.log("| Models | Pairs | Trials | Questions, on average |\n|-|-|-|-|");
for (const [name, title] of Object.entries(TITLES)) {
  const runs = groups[name] ?? [];
  const mean = (of: (run: (typeof runs)[number]) => number): number =>
    runs.reduce((sum, run) => sum + of(run), 0) / runs.length;
  if (runs.length > 0)
    console.log(
      `| ${title} | ${runs.length / TRIALS} | ${(100 * mean(({ hit }) => Number(hit))).toFixed(1)}% | ${mean(({ asked }) => asked).toFixed(0)} |`,
    );
}
