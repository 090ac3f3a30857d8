import { expect, test } from "vitest";
import { buildModelRow } from "../../src/catalog/base-catalog.js";
import { listEfforts } from "../../src/catalog/efforts.js";

test.each([
  ["openai:gpt-4.1-mini", ""],
  ["openrouter:anthropic/claude-3.5-haiku", ""],
  ["google:gemini-2.0-flash", ""],
  ["openai:gpt-5-pro", "high"],
  ["openai:gpt-5-mini", "low medium high"],
  ["openai:o4-mini", "low medium high"],
  ["google:gemini-2.5-pro", "low medium high"],
  ["openai:gpt-5.1", "none low medium high"],
  ["anthropic:claude-3-7-sonnet-latest", "none low medium high"],
  ["lab:unknown", "none low medium high"],
])("%s takes the efforts '%s'", (id, efforts) => {
  expect(listEfforts(buildModelRow(id), {}).join(" ")).toBe(efforts);
});

test("a model that its server says cannot reason takes none", () => {
  expect(listEfforts(buildModelRow("ollama:llama3.2"), { reasons: false })).toEqual([]);
});
