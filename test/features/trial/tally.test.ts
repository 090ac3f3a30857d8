import { expect, test } from "vitest";
import { buildModelRow } from "../../../src/catalog/base-catalog.js";
import { pairOutcome, tallyTrial } from "../../../src/features/trial/tally.js";

const stats = { ms: 1000, tokens: { input: 1_000_000, output: 0, cached: 1_000_000, reasoning: 0 } };
const judgedPair = (...preferences) => ({
  text: "new",
  stats,
  verdicts: preferences.map((prefersNew) => ({ prefersNew })),
});
const FAILED_PAIR = { text: "", failure: "Refused.", verdicts: [] };
const stored = { text: "stored", stats };
const trial = {
  model: buildModelRow("lab:unpriced"),
  against: { ...buildModelRow("lab:priced"), inputPrice: 2, outputPrice: 2, cachedPrice: 0 },
};

test("the new model wins only if the judge prefers it in both orders", () => {
  expect(pairOutcome(judgedPair(true, true))).toBe("win");
  expect(pairOutcome(judgedPair(true, false))).toBe("tie");
  expect(pairOutcome(judgedPair(false, false))).toBe("loss");
});

test("a failure to answer is a loss, but an outage or a deleted question is left out", () => {
  expect(tallyTrial(trial, [{ pair: FAILED_PAIR, stored }, { error: "Down." }, {}])).toMatchObject({
    losses: 1,
    failed: 1,
    failure: "Refused.",
    leftOut: 2,
    means: [],
  });
});

test("means cover the questions that both models answered, priced without caching", () => {
  const results = [judgedPair(true, true), FAILED_PAIR].map((pair) => ({ pair, stored }));
  expect(tallyTrial(trial, results).means).toEqual([
    { cost: null, ms: 1000, length: 3 },
    { cost: 2, ms: 1000, length: 6 },
  ]);
});
