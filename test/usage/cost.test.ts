import { expect, it } from "vitest";
import { buildModelRow } from "../../src/catalog/base-catalog.js";
import { callCost, worstCaseRates } from "../../src/usage/cost.js";

const haiku = buildModelRow("anthropic:claude-haiku-5-5");
const tokens = (counts) => ({ input: 0, output: 0, cached: 0, reasoning: 0, ...counts });
const long = tokens({ input: 173_141, output: 500 });

it("charges the tier that the call fell in", () => {
  expect(callCost(haiku, long)).toBeCloseTo(0.0878205, 7);
  expect(callCost(haiku, tokens({ input: 10_000, output: 500 }))).toBeCloseTo(0.00125, 7);
});

it.each([
  ["anthropic:claude-haiku-5-5", 0.001 + 0.0002 + 0.00375],
  ["openai:gpt-5.6-sol", 0.04 + 0.008 + 0.15],
])("charges %s for cache reads and writes", (id, dollars) => {
  const counts = tokens({ input: 60_000, cached: 20_000, cacheWritten: 30_000 });
  expect(callCost(buildModelRow(id), counts)).toBeCloseTo(dollars, 7);
});

it("takes the provider's own figure, even for a model of unknown price", () => {
  expect(callCost(buildModelRow("openrouter:anthropic/claude-sonnet-5.5"), long, 0.42)).toBe(0.42);
  expect(callCost(buildModelRow("openrouter:nobody/new"), long, 0)).toBe(0);
  expect(callCost(buildModelRow("lab:claude-haiku-5-5"), long)).toBeNull();
});

it("lets an admin's prices win over both", () => {
  expect(callCost({ ...haiku, inputPrice: 1, outputPrice: 2 }, long, 9)).toBeCloseTo(0.174141, 7);
  expect(callCost({ ...haiku, inputPrice: 0, outputPrice: 0 }, long, 9)).toBe(0);
});

it("reserves at the call's tier, as if all its input were written to the cache", () => {
  expect(worstCaseRates(haiku, 200_000)).toEqual({
    input: expect.closeTo(0.125, 9),
    perToken: expect.closeTo(2.5e-6, 12),
  });
  expect(worstCaseRates(haiku, 1000).perToken).toBeCloseTo(0.5e-6, 12);
});
