import { describe, expect, test } from "vitest";
import { fitHistory } from "../../../src/features/context/fit-turns.js";
import { answer, fileRef, historyOf, imageRef, question, recap } from "./fixtures.js";

const fit = (messages, tokenBudget, vision = true) =>
  fitHistory(historyOf(messages), { id: "model", vision }, tokenBudget);
const idsOf = ({ turns }) => turns.map(({ message }) => message._id);
const fileTokensOf = ({ files }) => files.map(({ ref, tokens }) => [ref.name, tokens]);
/** Returns the fields that make a message take this many tokens, including a turn's overhead of 12. */
const sized = (tokens) => ({ tokens: tokens - 12 });
const LONG_TEXT = `START ${"word ".repeat(4000)}END`;

describe("fitting turns", () => {
  const thread = [
    question(1, "One?", sized(100)),
    answer(1, "One.", sized(100)),
    question(2, "Two?", sized(100)),
  ];

  test("keeps every turn, oldest first, if they fit exactly", async () => {
    const fitted = await fit(thread, 300);
    expect(idsOf(fitted)).toEqual(["q1", "a1", "q2"]);
    expect(fitted).toMatchObject({ usedTokens: 300, notes: [], oldestKept: undefined });
  });

  test("drops the oldest turns first, and reports the oldest that was kept", async () => {
    const fitted = await fit(thread, 299);
    expect(idsOf(fitted)).toEqual(["a1", "q2"]);
    expect(fitted.oldestKept._id).toBe("a1");
  });

  test("does not skip a turn to make room for a smaller, older one", async () => {
    const messages = [
      question(1, "One?", sized(20)),
      answer(1, "One.", sized(250)),
      question(2, "Two?", sized(100)),
    ];
    expect(idsOf(await fit(messages, 300))).toEqual(["q2"]);
  });

  test("leaves out the middle of a question that is too long", async () => {
    const { turns, notes, usedTokens } = await fit([question(1, LONG_TEXT)], 500);
    expect(turns[0].text).toMatch(/^START .*\[… the middle is left out …\].* END$/s);
    expect(notes).toEqual(["Left out the middle of the question: it does not fit the model's window."]);
    expect(usedTokens).toBeLessThanOrEqual(500);
  });

  test("keeps the start of a turn that could never fit, and goes on to older turns", async () => {
    const fitted = await fit([question(1, "One?"), answer(1, LONG_TEXT), question(2, "Two?")], 1000);
    expect(idsOf(fitted)).toEqual(["q1", "a1", "q2"]);
    expect(fitted.turns[1].text).toBe(`${LONG_TEXT.slice(0, fitted.turns[1].cutAt)}\n[…]`);
    expect(fitted.notes).toEqual(["Left out the end of a long message: it does not fit the model's window."]);
  });

  test("starts a large window at the same question for several turns, so that prompt caches hit", async () => {
    const firstIdAt = async (latest) => {
      const messages = Array.from({ length: latest }, (_, index) =>
        question(index + 1, "Text", { ...sized(1000), ...(index + 1 === 15 && { _id: "lowest-id" }) }),
      );
      return idsOf(await fit(messages, 20_000))[0];
    };
    expect(await Promise.all([30, 32, 34, 35].map(firstIdAt))).toEqual([
      "lowest-id",
      "lowest-id",
      "lowest-id",
      "q16",
    ]);
  });
});

describe("fitting a recap", () => {
  test("puts the recap before older turns in priority", async () => {
    const messages = [recap("We met."), question(1, "One?", sized(900)), question(2, "Two?", sized(100))];
    expect(idsOf(await fit(messages, 1000))).toEqual(["recap", "q2"]);
  });

  test("gives the recap at most half of what the question leaves", async () => {
    const { notes, usedTokens } = await fit([recap(LONG_TEXT), question(1, "One?", sized(100))], 1100);
    expect(notes).toEqual(["Left out the end of the recap: it does not fit the model's window."]);
    expect(usedTokens).toBeLessThanOrEqual(600);
  });

  test("leaves the recap out if too little of it would fit", async () => {
    const fitted = await fit([recap(LONG_TEXT), question(1, "One?", sized(100))], 400);
    expect(idsOf(fitted)).toEqual(["q1"]);
    expect(fitted.notes).toEqual(["Left out the recap: it does not fit the model's window."]);
  });
});

describe("fitting files", () => {
  const withFiles = (position, ...attachments) => question(position, "See", { ...sized(100), attachments });

  test("keeps small files whole and cuts the largest", async () => {
    const { turns, notes } = await fit(
      [withFiles(1, fileRef("big.log", 5000), fileRef("small.txt", 100))],
      1000,
    );
    expect(fileTokensOf(turns[0])).toEqual([
      ["small.txt", 100],
      ["big.log", 726],
    ]);
    expect(notes).toEqual(["Left out the end of big.log: it does not fit the model's window."]);
  });

  test("leaves half of the free tokens to older turns once a file has been answered", async () => {
    const messages = [
      withFiles(1, fileRef("big.log", 5000)),
      answer(1, "Seen.", sized(100)),
      question(2, "And?", sized(100)),
    ];
    expect(fileTokensOf((await fit(messages, 1325)).turns[0])).toEqual([["big.log", 488]]);
  });

  test("never cuts an image", async () => {
    const { turns, notes } = await fit([withFiles(1, imageRef("cat.png"))], 1000);
    expect(turns[0].files).toEqual([]);
    expect(notes).toEqual(["Left out cat.png: it does not fit the model's window."]);
  });

  test("gives a model without vision one note for all the pages of a scan", async () => {
    const pages = [1, 2, 3].map((page) => imageRef(`scan.pdf, page ${page}`));
    expect((await fit([withFiles(1, ...pages)], 9000, false)).notes).toEqual([
      "Left out scan.pdf, page 1 and 2 more pages: this model cannot see images.",
    ]);
  });

  test("includes a file once, with the latest message that refers to it", async () => {
    const plan = fileRef("plan.txt", 50);
    const { turns } = await fit([withFiles(1, plan), withFiles(2, plan)], 1000);
    expect(turns.map(fileTokensOf)).toEqual([[], [["plan.txt", 50]]]);
  });

  test("reports unreadable files only for the messages that have no answer yet", async () => {
    const messages = [
      question(1, "One?", { notes: ["Old note."] }),
      answer(1, "One."),
      question(2, "Two?", { notes: ["New note."] }),
    ];
    expect((await fit(messages, 1000)).inputNotes).toEqual(["New note."]);
  });
});
