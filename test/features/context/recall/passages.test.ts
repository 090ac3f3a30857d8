import { describe, expect, test } from "vitest";
import {
  excerptSourceOf,
  excerptsOf,
  splitIntoPieces,
} from "../../../../src/features/context/recall/passages.js";
import { answer, BOB, fileRef, question } from "../fixtures.js";

const lengthsOf = (text) => [...splitIntoPieces(text)].map((piece) => piece.text.length);

describe("splitting a text", () => {
  test("leaves up to 700 characters whole", () => {
    expect(lengthsOf("x".repeat(700))).toEqual([700]);
    expect(lengthsOf("x".repeat(701))).toEqual([700, 1]);
  });

  test("prefers the end of a paragraph to the end of a later sentence", () => {
    expect(lengthsOf(`${"x".repeat(300)}\n\n${"y".repeat(300)}. ${"z".repeat(300)}`)).toEqual([302, 602]);
  });

  test("ignores a break that would leave a very short piece", () => {
    expect(lengthsOf(`Title\n\n${"y".repeat(500)}. ${"z".repeat(300)}`)).toEqual([509, 300]);
  });

  test("never cuts a character in two", () => {
    expect(lengthsOf(`${"x".repeat(699)}😀x`)).toEqual([699, 3]);
  });

  test("loses nothing, and records where each piece starts", () => {
    const text = "A sentence of 25 letters. ".repeat(60);
    const pieces = [...splitIntoPieces(text)];
    expect(pieces.map(({ start }) => start)).toEqual([0, 676, 1352]);
    expect(pieces.map((piece) => piece.text).join("")).toBe(text);
  });

  test("yields one piece for an empty text, so that an image can be found by its extra terms", () => {
    expect([...splitIntoPieces("", ["cat"])]).toEqual([{ start: 0, text: "", terms: " cat ", termCount: 1 }]);
  });
});

describe("an excerpt", () => {
  test("is also found by its author, month and file name", () => {
    const source = excerptSourceOf(question(1, "See"), fileRef("budget.csv", 5));
    expect([...excerptsOf(source, "Rent")][0].terms).toBe(" ann march 2026 budget csv rent ");
  });

  test("of a quoted message has that message's author", () => {
    expect(excerptSourceOf(question(1, "See"), fileRef("quote", 5, { by: BOB })).by).toBe(BOB);
  });

  test("of an answer has no author", () => {
    expect(excerptSourceOf(answer(1, "Yes.")).by).toBeUndefined();
  });
});
