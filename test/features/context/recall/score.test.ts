import { describe, expect, test } from "vitest";
import { hasCloseMatch } from "../../../../src/features/context/recall/embeddings.js";
import { splitIntoPieces } from "../../../../src/features/context/recall/passages.js";
import {
  boostNamedAuthors,
  boostNeighbours,
  positiveZScores,
  scoreByKeywords,
} from "../../../../src/features/context/recall/score.js";

const scoresOf = async (texts, question) => [
  ...(await scoreByKeywords(
    texts.flatMap((text) => [...splitIntoPieces(text)]),
    question,
  )),
];
const matchesOf = async (texts, question) => (await scoresOf(texts, question)).map((score) => score > 0);

describe("keyword scores", () => {
  test("match whole words, whatever their endings", async () => {
    expect(await matchesOf(["Two cats", "A catalogue"], "Which cat?")).toEqual([true, false]);
  });

  test("weigh a rare word above a frequent one", async () => {
    const [rare, frequent] = await scoresOf(["zebra", "horse", "horse", "horse"], "zebra or horse");
    expect(rare).toBeGreaterThan(frequent);
  });

  test("rank a short passage above a long one with the same match", async () => {
    const [short, long] = await scoresOf(["zebra", "zebra among grazing antelopes"], "zebra");
    expect(short).toBeGreaterThan(long);
  });

  test("are all 0 if the only match is a word that most passages have", async () => {
    expect(await matchesOf(Array(10).fill("zebra"), "zebra")).not.toContain(false);
    expect(await matchesOf(Array(11).fill("zebra"), "zebra")).not.toContain(true);
  });

  test("are all 0 if a long question shares only an everyday word", async () => {
    expect(await matchesOf(["The code is 4711"], "Write code that sorts invoices by customer")).toEqual([
      false,
    ]);
  });

  test("count an everyday word in a short question", async () => {
    expect(await matchesOf(["The code is 4711"], "What was the door code?")).toEqual([true]);
  });

  test("count everyday words if a passage shares most of the question", async () => {
    expect(await matchesOf(["a short, simple test script"], "Find the short simple test script")).toEqual([
      true,
    ]);
  });
});

describe("boosting neighbours", () => {
  const excerpt = (source = {}, text = "text") => ({ text, source: { conversationId: "one", ...source } });
  const boost = (excerpts, scores) => [...boostNeighbours(excerpts, Float64Array.from(scores))];

  test("adds a falling share of a score to five excerpts on each side", () => {
    expect(boost(Array(8).fill(excerpt()), [0, 10, 0, 0, 0, 0, 0, 0])).toEqual([3, 10, 3, 3, 2, 1, 1, 0]);
  });

  test("does not reach into another conversation or a text file", () => {
    const excerpts = [excerpt({ conversationId: "two" }), excerpt(), excerpt({ file: { id: "log" } })];
    expect(boost(excerpts, [0, 10, 0])).toEqual([0, 10, 0]);
  });

  test("reaches an image beside a matching message", () => {
    expect(boost([excerpt(), excerpt({ file: { id: "photo" } }, "")], [10, 0])).toEqual([10, 3]);
  });
});

test("what a named person wrote counts double", () => {
  const excerpts = ["Ann Lee", "Bob", undefined].map((name) => ({ source: { by: name && { name } } }));
  expect([...boostNamedAuthors(excerpts, Float64Array.of(1, 1, 1), "What is Ann's plan?")]).toEqual([
    2, 1, 1,
  ]);
});

describe("z-scores", () => {
  test("are 0 for scores below the mean and for unknown ones", () => {
    expect([...positiveZScores(Float64Array.of(1, 3, Number.NaN))]).toEqual([0, 1, 0]);
  });

  test("are 0 if all scores are equal", () => {
    expect([...positiveZScores(Float64Array.of(2, 2))]).toEqual([0, 0]);
  });
});

describe("a close match by embedding", () => {
  test.each([
    ["is a high similarity well above the others", [0.6, 0.2, 0.3], true],
    ["is not a low similarity, however far ahead", [0.29, 0, 0], false],
    ["is not one of many high similarities", [0.8, 0.7, 0.7], false],
    ["ignores passages that have no vector", [0.5, Number.NaN], true],
    ["needs at least one vector", [Number.NaN], false],
  ])("%s", (_, cosines, expected) => {
    expect(hasCloseMatch(Float64Array.from(cosines))).toBe(expected);
  });

  test("must be closer in a channel's memory", () => {
    const cosines = Float64Array.of(0.4, 0.1, 0.1);
    expect([hasCloseMatch(cosines), hasCloseMatch(cosines, true)]).toEqual([true, false]);
  });
});
