import { expect, test } from "vitest";
import { chooseTrialAnswers } from "../../../src/features/trial/questions.js";

const ANSWERED_AT = new Date(1000);

/** Takes turns newest first, each in its own thread unless it says otherwise. Returns the chosen indexes. */
async function choose(turns, maxCount = 10) {
  const rows = turns.map((turn, index) => ({
    _id: `${index}`,
    conversationId: `thread ${index}`,
    position: index,
    createdAt: ANSWERED_AT,
    comparable: true,
    text: `Why is the sky blue on planet ${index}?`,
    ...turn,
  }));
  const chosen = await chooseTrialAnswers({ trials: { listQuestions: async () => rows } }, rows, maxCount);
  return chosen.map(({ position }) => position).sort();
}

test("thanks and nudges are not asked again, unless a file came with them", async () => {
  const withFile = { text: "this", attachments: [{ name: "plan.txt", tokens: 10 }] };
  expect(await choose([{ text: "Great, thanks!" }, { text: "go on" }, withFile, {}])).toEqual([2, 3]);
});

test("of questions that differ only in case and punctuation, the newest is used", async () => {
  const texts = ["Why is the sea so salty?", "why is the sea so salty"];
  expect(await choose(texts.map((text) => ({ text })))).toEqual([0]);
});

test("a decimal point makes a question different", async () => {
  const texts = ["What is the square of 1.5?", "What is the square of 15?"];
  expect(await choose(texts.map((text) => ({ text })))).toEqual([0, 1]);
});

test("a question that was edited after its answer is not used", async () => {
  expect(await choose([{ editedAt: new Date(2000) }, { editedAt: new Date(500) }])).toEqual([1]);
});

test("an answer that is not comparable is not used", async () => {
  expect(await choose([{ comparable: false }, {}])).toEqual([1]);
});

test("an older question from another thread is preferred to a third from one thread", async () => {
  const busy = { conversationId: "busy" };
  expect(await choose([busy, busy, busy, {}], 3)).toEqual([0, 1, 3]);
});
