import { expect, test } from "vitest";
import { buildModelRow } from "../../src/catalog/base-catalog.js";
import { hasRunOut } from "../../src/usage/exhaustion.js";

/** A model whose shortest answer costs about `dollars`. */
const costing = (dollars) => ({
  ...buildModelRow("lab:alpha"),
  inputPrice: dollars * 10,
  outputPrice: dollars * 1000,
  maxOutputTokens: 1000,
});
const [FREE, USUAL, EXPENSIVE] = [0, 0.1, 5].map(costing);

test.each([
  ["too little is left for a short question", 9.95, [USUAL], USUAL, true],
  ["a free default does not hide that paid models are refused", 9.95, [USUAL], FREE, true],
  ["the refusal came from reservations or a huge input", 9.5, [USUAL], USUAL, false],
  ["one of the refused models would fit alone", 9.5, [USUAL, EXPENSIVE], USUAL, false],
  ["only an expensive model does not fit", 6, [EXPENSIVE], USUAL, false],
  ["only an expensive model does not fit, past 80%", 8.2, [EXPENSIVE], USUAL, false],
  ["the default model does not fit", 6, [EXPENSIVE], EXPENSIVE, true],
  ["the model has no price", 9.95, [buildModelRow("lab:unknown")], USUAL, false],
])("whether a budget has run out when %s", (_, spent, models, defaultModel, expected) => {
  const refused = models.map((model) => ({ model, inputTokens: 1_000_000 }));
  expect(hasRunOut({ dollars: 10, spent }, refused, defaultModel)).toBe(expected);
});
