import { expect, test } from "vitest";
import {
  PLANNED_LOOKS,
  questionsAskedByLook,
  verdictAtLook,
  winShareInterval,
} from "../../../src/features/trial/stopping-rule.js";

/** The exact chance of each verdict, where no pair is a tie. */
function chances(questions, chanceToWin) {
  const ended = { better: 0, worse: 0 };
  let byWins = [1];
  for (let look = 1; look <= PLANNED_LOOKS; look++) {
    while (byWins.length <= questionsAskedByLook(look, questions))
      byWins = [...byWins, 0].map(
        (stay, wins) => stay * (1 - chanceToWin) + (byWins[wins - 1] ?? 0) * chanceToWin,
      );
    byWins = byWins.map((chance, wins) => {
      const verdict = verdictAtLook(look, { wins, losses: byWins.length - 1 - wins });
      if (verdict === "unclear") return chance;
      ended[verdict] += chance;
      return 0;
    });
  }
  return ended;
}

test("between equals, a trial of any size claims a difference at most once in twenty", () => {
  for (let questions = 10; questions <= 200; questions++) {
    const { better, worse } = chances(questions, 0.5);
    expect(better + worse, `${questions} questions`).toBeLessThanOrEqual(0.05);
  }
});

test("forty questions find a model that wins four pairs in five", () => {
  expect(chances(40, 0.8).better).toBeGreaterThan(0.95);
  expect(chances(40, 0.2).worse).toBeGreaterThan(0.95);
});

test("with no winner, the interval is everything", () => {
  expect(winShareInterval(PLANNED_LOOKS, { wins: 0, losses: 0 })).toEqual([0, 1]);
});
