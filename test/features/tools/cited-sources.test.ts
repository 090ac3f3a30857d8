import { describe, expect, test } from "vitest";
import { sourcesToShow } from "../../../src/features/tools/cited-sources.js";

const source = (number) => ({ number, url: `https://site${number}.test/` });
const callThatFound = (name, ...numbers) => ({ call: { name }, result: { sources: numbers.map(source) } });
const search = callThatFound("search_web", 1, 2, 3, 4, 5, 6, 7);
const numbersOf = (sources) => sources.map(({ number }) => number);

describe("the sources under an answer", () => {
  test.each([
    ["by number", "As [6] and [2] say.", [2, 6]],
    ["in a list", "True [1, 3,7].", [1, 3, 7]],
    ["in full-width brackets", "True【4】.", [4]],
    ["by URL", "See https://site3.test/ for more.", [3]],
  ])("are the search results that it cites %s", (_, text, expected) => {
    expect(numbersOf(sourcesToShow(text, [], [search]))).toEqual(expected);
  });

  test("are the first five results if it cites none that exists", () => {
    expect(numbersOf(sourcesToShow("True [99].", [], [search]))).toEqual([1, 2, 3, 4, 5]);
  });

  test("include a page that the model read, cited or not, and list it once", () => {
    const calls = [search, callThatFound("read_page", 6)];
    expect(numbersOf(sourcesToShow("True.", [], calls))).toEqual([6]);
    expect(numbersOf(sourcesToShow("True [6].", [], calls))).toEqual([6]);
  });

  test("include all that the model was given, and mark those that it found itself", () => {
    expect(sourcesToShow("True [2].", [source(1)], [search])).toEqual([
      { number: 1, url: "https://site1.test/" },
      { number: 2, url: "https://site2.test/", found: true },
    ]);
  });

  test("end with the provider's sources that are not listed yet", () => {
    const fromProvider = [{ url: "https://site1.test/" }, { url: "https://other.test/" }];
    expect(sourcesToShow("True.", [source(1)], [], fromProvider)).toEqual([
      { number: 1, url: "https://site1.test/" },
      { url: "https://other.test/" },
    ]);
  });

  test("are undefined if there are none", () => {
    expect(sourcesToShow("See list[1].", [], [])).toBeUndefined();
  });
});
