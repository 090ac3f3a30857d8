import { describe, expect, test } from "vitest";
import {
  answerFooter,
  answerHeading,
  answerViewInChat,
} from "../../../src/features/conversations/answer-view.js";
import { answer, BOB, comparedAnswer, THREAD } from "../context/fixtures.js";

const context = { button: (action) => action, linkTo: ({ threadId }) => `https://chat.test/${threadId}` };
const cardOf = (message) => answerViewInChat(message, context);
const BLIND = { blind: true, model: undefined };

describe("an answer's heading", () => {
  test.each([
    ["is absent in a chat", answer(1, ""), undefined],
    ["names the letter and model in a comparison", comparedAnswer(1, "A", ""), "A · model-A"],
    ["names only the letter while blind", comparedAnswer(1, "A", "", BLIND), "Answer A"],
    ["calls a blind picture a picture", comparedAnswer(1, "A", "", { ...BLIND, draws: {} }), "Picture A"],
    ["marks a merge", answer(1, "", { merges: {} }), "Consolidated answer"],
    ["marks a list of differences", answer(1, "", { merges: { style: "differences" } }), "Differences"],
  ])("%s", (_, message, expected) => {
    expect(answerHeading(message)).toBe(expected);
  });
});

describe("an answer's footer", () => {
  const stats = { ms: 1500, cost: 0.25, tokens: { input: 1200, output: 30, cached: 0 } };
  const estimated = { ...stats, tokens: { ...stats.tokens, cached: 1000, estimated: true } };

  test.each([
    ["gives the model, time, tokens and cost", { stats }, "model · 1.5 s · 1,200 in, 30 out tokens · $0.25"],
    [
      "marks cached and estimated tokens",
      { stats: estimated },
      "model · 1.5 s · 1,200 in (1,000 cached), 30 out tokens (estimated) · $0.25",
    ],
    [
      "gives no tokens for a picture",
      { stats, model: { id: "painter", kind: "image" } },
      "painter · 1.5 s · $0.25",
    ],
    ["gives nothing away while blind", { ...BLIND, stats }, "Model, time and cost are hidden until Reveal."],
    ["names no model before the router's choice has answered", { auto: {} }, "auto"],
    [
      "says that a demo model is not real",
      { model: { id: "demo:echo", provider: "demo" } },
      "demo:echo (not a language model)",
    ],
  ])("%s", (_, fields, expected) => {
    expect(answerFooter(answer(1, "", fields))).toEqual([expected]);
  });
});

describe("an unfinished answer", () => {
  test.each([
    ["Waiting…", { status: "pending" }],
    ["Thinking…", {}],
    ["Drawing…", { draws: {} }],
    ["Writing…", { draft: "So" }],
    ["Searching the web…", { draft: "So", progress: "Searching the web" }],
  ])("can show %s, with a Stop button", (note, fields) => {
    expect(cardOf(answer(1, "", { status: "generating", ...fields }))).toMatchObject({
      notes: [note],
      buttons: ["stop"],
      live: true,
    });
  });
});

describe("an answer that did not finish", () => {
  test("keeps its draft and offers Retry when stopped", () => {
    expect(cardOf(answer(1, "", { status: "stopped", draft: "So far", stoppedBy: BOB }))).toMatchObject({
      body: "So far",
      notes: ["Stopped by Bob.", "model"],
      buttons: ["retry"],
    });
  });

  test("reports what its tools changed before it failed", () => {
    const fields = {
      status: "error",
      failure: { message: "It broke." },
      writes: [{ tool: "create_ticket", state: "done" }],
    };
    expect(cardOf(answer(1, "", fields))).toMatchObject({
      body: "⚠️ It broke.",
      notes: ["A call to create_ticket was carried out.", "model"],
    });
  });
});

describe("a complete answer", () => {
  test("shows each note once, above the footer", () => {
    const fields = { inputNotes: ["Left out a.zip."], notes: ["Left out a.zip."], cutOff: true };
    expect(cardOf(answer(1, "Yes.", fields)).notes).toEqual([
      "Left out a.zip.",
      "This answer was cut off at a limit on its length or time.",
      "model",
    ]);
  });

  test("can be picked only in a comparison that is not blind, and only once", () => {
    expect(cardOf(comparedAnswer(1, "A", "Red.")).buttons).toEqual(["pick"]);
    expect(cardOf(comparedAnswer(1, "A", "Red.", BLIND)).buttons).toEqual([]);
    expect(cardOf(comparedAnswer(1, "A", "Red.", { picked: true })).buttons).toEqual([]);
    expect(cardOf(answer(1, "Red.")).buttons).toEqual(["secondOpinion"]);
  });

  test("offers Compact in a long conversation", () => {
    expect(cardOf(answer(1, "Yes.", { offerCompact: true })).buttons).toEqual(["secondOpinion", "compact"]);
  });

  test("links to recalled passages only if they are in another thread", () => {
    const linkFor = (threadId) =>
      cardOf(answer(1, "Yes.", { recalled: { passages: 2, place: { ...THREAD, threadId } } })).links?.[0];
    expect(linkFor("older")).toEqual({ label: "The recalled thread", url: "https://chat.test/older" });
    expect(linkFor(THREAD.threadId)).toBeUndefined();
  });

  test("shrinks to its heading once folded into a merge", () => {
    expect(cardOf(comparedAnswer(1, "A", "Red.", { consolidatedMessageId: "merge" }))).toEqual({
      heading: "A · model-A · folded into the merge",
      body: "",
      buttons: ["original"],
    });
  });
});
