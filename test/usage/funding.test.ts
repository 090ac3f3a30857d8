import { expect, test } from "vitest";
import { buildModelRow } from "../../src/catalog/base-catalog.js";
import { fitToBudget, maxCallCost, planFinalCall } from "../../src/usage/funding.js";
import { OverBudgetError } from "../../src/usage/refusals.js";

const unpriced = buildModelRow("lab:alpha");
/** An input token costs $0.000001, and a reply token $0.00001. */
const model = { ...unpriced, inputPrice: 1, outputPrice: 10, contextWindow: 200_000, maxOutputTokens: 5024 };
/** Its input is padded to 10,000 tokens, which cost $0.01. Its reply may have from 1,024 to 5,024 tokens. */
const call = { row: { _id: "call" }, model, inputTokens: 8000 };
const [LEAST, MOST] = [0.02024, 0.06024];

const replyLimits = (...args) => fitToBudget(...args)?.map(({ maxOutputTokens }) => maxOutputTokens);

test("the most that a call can cost is its padded input and its longest reply", () => {
  expect(maxCallCost(call)).toBeCloseTo(MOST, 9);
  expect(maxCallCost({ ...call, maxOutputTokens: 100 })).toBeCloseTo(0.011, 9);
});

test("a model without a price cannot be funded", () => {
  expect(() => fitToBudget([{ ...call, model: unpriced }], 100)).toThrow(OverBudgetError);
});

test("with money to spare, a call gets its longest reply and is charged no more than that costs", () => {
  expect(fitToBudget([call], 100)).toEqual([
    { row: { _id: "call", charge: expect.closeTo(MOST, 9) }, maxOutputTokens: 5024 },
  ]);
});

test("as the money runs low the reply gets shorter, down to 1,024 tokens, and then the call is refused", () => {
  expect(replyLimits([call], LEAST + 0.01)).toEqual([2024]);
  expect(replyLimits([call], LEAST)).toEqual([1024]);
  expect(fitToBudget([call], LEAST - 0.00001)).toBeNull();
});

test("several calls share the money, and are funded all or none", () => {
  expect(replyLimits([call, call], 2 * LEAST + 0.02)).toEqual([2024, 2024]);
  expect(fitToBudget([call, call], 1.5 * LEAST)).toBeNull();
});

test("a share limits only the money beyond the shortest reply", () => {
  expect(replyLimits([call], LEAST + 0.04, 1 / 4)).toEqual([2024]);
  expect(replyLimits([call], LEAST, 1 / 4)).toEqual([1024]);
});

test("a free model is funded even when the budget is overdrawn", () => {
  expect(replyLimits([{ ...call, model: { ...model, inputPrice: 0, outputPrice: 0 } }], -5)).toEqual([5024]);
});

test("the closing call after tool calls gets a reservation of its own, for a short reply", () => {
  expect(planFinalCall(call, 9000)).toMatchObject({
    row: { _id: "call last", open: "reserved" },
    inputTokens: 9000,
    maxOutputTokens: 1024,
  });
});
