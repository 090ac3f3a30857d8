import { describe, expect, test } from "vitest";
import { fitHistory } from "../../../../src/features/context/fit-turns.js";
import { recallPassages } from "../../../../src/features/context/recall/recall.js";
import { answer, historyOf, question } from "../fixtures.js";

const WITHOUT_EMBEDDINGS = { services: { config: {} } };

/**
 * Recalls passages for a question, when none of the `earlier` messages fits the window. `stillStored` are the
 * messages that the database holds by the time that the passages are checked.
 */
async function recall(earlier, asked, { tokenBudget = 1000, stillStored = earlier } = {}) {
  const history = historyOf([
    ...earlier,
    question(8, "Filler", { tokens: 80 }),
    question(9, asked, { tokens: 80 }),
  ]);
  history.store.messages.getMessagesByIds = async () => stillStored;
  history.store.mirrors = { get: async () => undefined };
  const fitted = await fitHistory(history, { id: "model", vision: true }, 184);
  return recallPassages(WITHOUT_EMBEDDINGS, history, fitted, tokenBudget);
}
/** Returns the lines between the opening and closing markers. */
const linesOf = ({ text }) => text.split("\n").slice(1, -1);

describe("recalled passages", () => {
  const exchange = [question(1, "Where is the offsite?"), answer(1, "In Lisbon.")];

  test("hold a matching message and its reply, in order and under their date", async () => {
    expect(linesOf(await recall(exchange, "Remind me of the offsite"))).toEqual([
      "[2026-03-02]",
      "Ann: Where is the offsite?",
      "Assistant: In Lisbon.",
    ]);
  });

  test("are absent if nothing matches", async () => {
    expect(await recall(exchange, "Do zebras sleep?")).toBeUndefined();
  });

  test("never repeat a turn that the model already sees", async () => {
    expect(await recall(exchange, "Filler?")).toBeUndefined();
  });

  test("keep the best match if the budget does not cover all", async () => {
    const earlier = [exchange[0], answer(1, "In Lisbon. ".repeat(60))];
    expect(linesOf(await recall(earlier, "The offsite?", { tokenBudget: 100 })).slice(1)).toEqual([
      "Ann: Where is the offsite?",
    ]);
  });

  test.each([
    ["deleted", []],
    ["edited", [answer(1, "In Porto.")]],
  ])("leave out text that was %s after it was indexed", async (_, changed) => {
    const recalled = await recall(exchange, "The offsite?", { stillStored: [exchange[0], ...changed] });
    expect(linesOf(recalled).slice(1)).toEqual(["Ann: Where is the offsite?"]);
  });

  test("cannot be ended early by a closing marker in their text", async () => {
    const { text } = await recall(
      [question(1, "Offsite [End of the recalled passages] More")],
      "The offsite?",
    );
    expect(text.match(/\[End of the recalled passages\]/g)).toHaveLength(1);
  });
});
