import { expect, test } from "vitest";
import { fitRatings } from "../../../src/features/ranking/bradley-terry.js";
import { buildLeaderboardText } from "../../../src/features/ranking/leaderboard.js";
import { areVotesEmbargoed, computeStandings, votesToWins } from "../../../src/features/ranking/ranking.js";

const comparison = (models, ...choices) => ({
  category: "general",
  entrants: models.map((id) => ({ letter: id, modelId: id, status: "complete", ms: 1000, cost: 0.01 })),
  votes: choices.map((choice) => ({ choice, among: models })),
});
const times = (count, item) => Array(count).fill(item);

test("the fit finds a known solution: strengths 4, 2 and 1", () => {
  const results = [
    ["a", "b", 20],
    ["b", "a", 10],
    ["b", "c", 20],
    ["c", "b", 10],
    ["a", "c", 40],
    ["c", "a", 10],
  ];
  const ratings = fitRatings(
    results.map(([winner, loser, weight]) => ({ winner, loser, weight })),
    0,
  );
  const doubling = 400 * Math.log10(2);
  for (const [model, expected] of [
    ["a", 1000 + doubling],
    ["b", 1000],
    ["c", 1000 - doubling],
  ]) {
    expect(ratings.get(model)).toBeCloseTo(expected, 2);
  }
});

test("a vote beats each other answer, a tie is half a win for every pair, and none is not fitted", () => {
  const wins = (choice) =>
    votesToWins(comparison(["a", "b", "c"], choice)).map(
      ({ winner, loser, weight }) => `${winner}>${loser} ${weight}`,
    );
  expect(wins("b")).toEqual(["b>a 1", "b>c 1"]);
  expect(wins("tie")).toEqual(["a>b", "a>c", "b>a", "b>c", "c>a", "c>b"].map((pair) => `${pair} 0.5`));
  expect(wins("none")).toEqual([]);
  expect(buildLeaderboardText([comparison(["a", "b"], "none")], undefined, () => true)).toMatch(
    /^1 vote .*Too few to tell/,
  );
});

test("an unbeaten model has a finite rating, and an interval that admits doubt until the wins are many", () => {
  const [few, loser] = computeStandings(times(2, comparison(["a", "b"], "a")));
  expect(few).toMatchObject({ modelId: "a", votes: 2, medianMs: 1000, medianCost: 0.01 });
  expect(few.high).toBeLessThan(2000);
  expect(few.high - few.low).toBeGreaterThan(200);
  expect(few.rating + loser.rating).toBeCloseTo(2000);
  expect(buildLeaderboardText(times(2, comparison(["a", "b"], "a")), undefined, () => true)).toContain(
    "Too few to tell",
  );
  expect(buildLeaderboardText(times(30, comparison(["a", "b"], "a")), undefined, () => true)).toContain(
    "`a` is clearly ahead",
  );
});

test("models that never met are ranked apart", () => {
  const board = buildLeaderboardText(
    [...times(12, comparison(["a", "b"], "a", "b", "a")), ...times(12, comparison(["c", "d"], "d"))],
    undefined,
    () => true,
  );
  expect(board).toMatch(/^48 votes.*never met/);
  expect(board.match(/\d\. \w/g).sort()).toEqual(["1. a", "1. d", "2. b", "2. c"]);
  expect(board).not.toMatch(/NaN|Infinity/);
});

test("blind votes are not ranked until Reveal or until a day has passed", () => {
  const hoursAgo = (hours) => new Date(Date.now() - hours * 3600_000);
  expect(areVotesEmbargoed({ blind: true, revealed: false, createdAt: hoursAgo(23) })).toBe(true);
  expect(areVotesEmbargoed({ blind: true, revealed: false, createdAt: hoursAgo(25) })).toBe(false);
  expect(areVotesEmbargoed({ blind: true, revealed: true, createdAt: hoursAgo(1) })).toBe(false);
  expect(areVotesEmbargoed({ blind: false, revealed: false, createdAt: hoursAgo(1) })).toBe(false);
});
