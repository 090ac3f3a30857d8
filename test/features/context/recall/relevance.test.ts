import { expect, test } from "vitest";
import { excerptsOf } from "../../../../src/features/context/recall/passages.js";
import { bearsOnQuestion } from "../../../../src/features/context/recall/relevance.js";
import { countTerm, questionTermsOf } from "../../../../src/features/context/recall/score.js";

function bears(texts, question) {
  const source = { by: { name: "Ann" }, createdAt: new Date(0) };
  const excerpts = texts.flatMap((text) => [...excerptsOf(source, text)]);
  const counts = new Map(
    questionTermsOf(question).map((term) => [term, excerpts.filter((each) => countTerm(each, term)).length]),
  );
  return bearsOnQuestion(excerpts, question, { total: excerpts.length, counts });
}

test.each([
  ["The door code is 4711", "What was the door code?"],
  ["We decided to use Postgres for billing", "What did we decide about the database for billing?"],
  ["Launch moved to 10 May", "When is the launch?"],
  ["Kubernetes is too much for us", "Can anyone remind me what we said about Kubernetes?"],
  ["The test run is on Friday", "When is the test run?"],
  [
    "The door code is 4711",
    "I am drafting an onboarding guide for our summer interns, so what was the door code?",
  ],
  ["Der Türcode ist 4711", "Wie lautet der Türcode?"],
  ["Запуск перенесли на 10 мая", "Когда запуск?"],
  ["倉庫の鍵は受付にあります。", "倉庫の鍵はどこですか？"],
])("%s bears on: %s", (text, question) => {
  expect(bears(["Lunch is late", text, "Rain again"], question)).toBe(true);
});

test.each([
  ["The door code is 4711", "Why is the sky blue?"],
  ["The door code is 4711", "Write code that sorts invoices"],
  ["Our logo is blue", "Why does the sky look blue at noon and red at sunset?"],
  ["We decided to use Postgres", "What did we decide about the logo?"],
  ["Der Türcode ist 4711", "Warum ist Wasser eigentlich nass?"],
])("%s does not bear on: %s", (text, question) => {
  expect(bears(["Lunch is late", text, "Rain again"], question)).toBe(false);
});

test("words count together in adjacent messages, but not in distant ones", () => {
  const question = "Which caterer serves the Lisbon offsite dinner?";
  expect(bears(["Lisbon", "Offsite", "Rain"], question)).toBe(true);
  expect(bears(["Lisbon", "Rain", "Rain", "Offsite"], question)).toBe(false);
});

test("words that most messages have count only if the question has no others", () => {
  const channel = Array(20).fill("Das ist der Start");
  expect(bears(channel, "Ist das der Mond?")).toBe(false);
  expect(bears(channel, "Ist das der Start?")).toBe(true);
});

test("a long pasted text needs only a few of its words in one place", () => {
  const error = "pool exhausted: billing replica refused socket";
  const pasted = Array.from({ length: 40 }, (_, n) => `frame${n}`).join(" ");
  expect(bears([error], `${error} ${pasted}`)).toBe(true);
});
