import { expect, test } from "vitest";
import { parseSearchTerms } from "../../../src/features/record/search.js";

test("quotes and punctuation around a word are dropped", () => {
  expect(parseSearchTerms('"salty sea" -tides (why?)')).toEqual(["salty", "sea", "tides", "why"]);
});

test("punctuation inside a word is kept, in any script", () => {
  expect(parseSearchTerms("don't node.js море")).toEqual(["don't", "node.js", "море"]);
});

test("a query without letters or digits has no terms", () => {
  expect(parseSearchTerms("?! -- *")).toEqual([]);
});
