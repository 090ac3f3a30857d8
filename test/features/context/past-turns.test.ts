import { describe, expect, test } from "vitest";
import { pastTurns } from "../../../src/features/context/past-turns.js";
import { answer, comparedAnswer, historyOf, imageRef, question, recap } from "./fixtures.js";

/** Returns the turns that a model sees, oldest first. */
async function turnsOf(messages, readerId = "reader") {
  const turns = [];
  for await (const turn of pastTurns(historyOf(messages), readerId)) turns.unshift(turn);
  return turns;
}
const textsOf = async (messages, readerId?) => (await turnsOf(messages, readerId)).map(({ text }) => text);

describe("a chat's turns", () => {
  test("leave out failed and unfinished answers", async () => {
    const messages = [
      question(1, "One?"),
      answer(1, "Half an", { status: "error" }),
      question(2, "Two?"),
      answer(2, "", { status: "pending" }),
    ];
    expect(await textsOf(messages)).toEqual(["One?", "Two?"]);
  });

  test("hold only the newest of several answers to one question", async () => {
    const messages = [question(1, "Why?"), answer(1, "First try."), answer(1, "Second try.")];
    expect(await textsOf(messages)).toEqual(["Why?", "Second try."]);
  });

  test("list an answer's sources, and do not trust the token count of its bare text", async () => {
    const [turn] = await turnsOf([answer(1, "Yes.", { tokens: 2, sources: [{ url: "https://a.test/" }] })]);
    expect(turn.text).toBe("Yes.\n\n**Sources**\n1. https://a.test/");
    expect(turn.tokens).toBeUndefined();
  });

  test("show a drawn picture as a note with the picture attached", async () => {
    expect(await turnsOf([answer(1, "", { draws: {}, picture: imageRef("cat.png") })])).toMatchObject([
      { text: "[An image model drew this, for the message above.]", refs: [{ name: "cat.png" }] },
    ]);
  });

  test("begin with the recap and the last exchange that it carries", async () => {
    const lastExchange = [
      { role: "user", text: "Ann: Friday?" },
      { role: "assistant", text: "Friday." },
    ];
    expect(await textsOf([recap("We met.", { lastExchange }), question(1, "Where?")])).toEqual([
      "Recap from previous conversation\n\nWe met.",
      "Ann: Friday?",
      "Friday.",
      "Where?",
    ]);
  });
});

describe("a comparison's answers", () => {
  const [a, b] = [comparedAnswer(1, "A", "Red."), comparedAnswer(1, "B", "Blue.")];
  const ballot = { kind: "ballot", position: 1, comparisonGroupId: "comparison" };
  const merge = (text, spec = {}, fields = {}) =>
    answer(3, text, { merges: { groupId: "comparison", sameThread: true, ...spec }, ...fields });

  test("become one turn under their letters for a model that took no part", async () => {
    expect(await textsOf([a, b])).toEqual(["[Answer A]\nRed.\n\n[Answer B]\nBlue."]);
  });

  test("become the reading model's own answer if it took part", async () => {
    expect(await textsOf([a, b], "model-A")).toEqual(["Red."]);
  });

  test("become the picked answer, even for a model that wrote another", async () => {
    expect(await turnsOf([a, { ...b, picked: true }], "model-A")).toMatchObject([
      { text: "Blue.", sourceIds: ["B"] },
    ]);
  });

  test("are replaced in place by their newest complete merge", async () => {
    const merges = [merge("Old."), merge("Purple."), merge("Unfin", {}, { status: "error" })];
    expect(await textsOf([question(1, "Colour?"), a, b, ballot, question(2, "Later"), ...merges])).toEqual([
      "Colour?",
      "Purple.",
      "Later",
    ]);
  });

  test("are not replaced by a list of their differences", async () => {
    const differences = merge("They differ.", { style: "differences" });
    expect(await textsOf([a, b, ballot, differences], "model-A")).toEqual(["Red.", "They differ."]);
  });

  test("in an earlier conversation have their merge placed just after the recap", async () => {
    expect(await textsOf([recap("We met."), question(2, "Later"), merge("Purple.")])).toEqual([
      "Recap from previous conversation\n\nWe met.",
      "Purple.",
      "Later",
    ]);
  });
});

describe("tool calls that change something", () => {
  const writes = [{ id: "call", tool: "create_ticket", state: "done" }];

  test("are reported even if their answer failed", async () => {
    expect(await textsOf([answer(1, "", { status: "error", writes })])).toEqual([
      "[This answer has not been finished. A call to create_ticket was carried out.]",
    ]);
  });

  test("are reported once if a retry inherited them", async () => {
    expect(
      await textsOf([answer(1, "", { status: "error", writes }), answer(1, "Done.", { writes })]),
    ).toEqual(["Done.\n\n[A call to create_ticket was carried out.]"]);
  });

  test("are reported while they wait for approval", async () => {
    expect(
      await textsOf([answer(1, "", { status: "waiting", approval: { tool: "create_ticket" } })]),
    ).toEqual(["[This answer has not been finished. A call to create_ticket waits for the asker's Allow.]"]);
  });
});
