import { describe, expect, test } from "vitest";
import { fitHistory } from "../../../src/features/context/fit-turns.js";
import { renderTurns } from "../../../src/features/context/render-turns.js";
import { answer, BOB, DIRECT_CHAT, fileRef, historyOf, imageRef, question, storedPng } from "./fixtures.js";

async function render(messages, { recalled = undefined, vision = true, ...stored } = {}) {
  const history = historyOf(messages, stored);
  const { turns } = await fitHistory(history, { id: "model", vision }, 100_000);
  return renderTurns({ history }, turns, recalled, vision);
}
const textsOf = async (messages, options?) => (await render(messages, options)).turns.map(({ text }) => text);

describe("rendered text", () => {
  test("names authors in a thread, and not in a direct chat", async () => {
    const messages = [question(1, "Hi"), answer(1, "Hello."), question(2, "Bye", { author: BOB })];
    expect(await textsOf(messages)).toEqual(["Ann: Hi", "Hello.", "Bob: Bye"]);
    expect(await textsOf(messages, { place: DIRECT_CHAT })).toEqual(["Hi", "Hello.", "Bye"]);
  });

  test("starts with the user and alternates roles", async () => {
    const { turns } = await render([answer(1, "Hello."), question(2, "One"), question(3, "Two")]);
    expect(turns).toMatchObject([
      { role: "user", text: "(Our conversation so far:)" },
      { role: "assistant", text: "Hello." },
      { role: "user", text: "Ann: One\n\nAnn: Two" },
    ]);
  });

  test("puts recalled passages and quotes before the question, and files and notes after it", async () => {
    const asked = question(1, "True?", {
      attachments: [fileRef("plan.txt", 5), fileRef("quote", 9, { kind: "reply", by: BOB })],
      notes: ["Left out a.zip."],
    });
    const attachments = { "plan.txt": { text: "Ship it." }, quote: { text: "We are late." } };
    const [text] = await textsOf([asked], { attachments, recalled: { text: "[Recalled]" } });
    expect(text.split("\n\n")).toEqual([
      "[Recalled]",
      "[The message replied to, by Bob]\nWe are late.",
      "Ann: True?",
      "[File: plan.txt]\nShip it.",
      "[Left out a.zip.]",
    ]);
  });

  test("asks for an answer to the quoted message if the mention is empty", async () => {
    const mention = question(1, "", { attachments: [fileRef("quote", 9, { kind: "reply", by: BOB })] });
    expect(await textsOf([mention], { attachments: { quote: { text: "Why?" } } })).toEqual([
      "[The message replied to, by Bob]\nWhy?\n\nAnn: (Please answer the message above.)",
    ]);
  });

  test("says that a file has been deleted", async () => {
    expect(await textsOf([question(1, "See", { attachments: [fileRef("plan.txt", 5)] })])).toEqual([
      "Ann: See\n\n[Left out plan.txt: it has been deleted.]",
    ]);
  });
});

describe("rendered images", () => {
  const imageCounts = (turns) => turns.map(({ images = [] }) => images.length);

  test("move from the answer that drew them to the next user turn", async () => {
    const drawing = answer(1, "", { draws: {}, picture: imageRef("cat.png") });
    const { turns } = await render([question(1, "A cat"), drawing, question(2, "Bigger")], {
      attachments: { "cat.png": storedPng() },
    });
    expect(imageCounts(turns)).toEqual([0, 0, 1]);
    expect(turns[2].text).toBe("[Attached first, in order: the 1 picture of the turn above.]\n\nAnn: Bigger");
  });

  test("are kept newest first up to the size limit", async () => {
    const messages = [
      question(1, "Old", { attachments: [imageRef("old.png")] }),
      answer(1, "Seen."),
      question(2, "New", { attachments: [imageRef("new.png")] }),
    ];
    const large = storedPng(6_000_000);
    const { turns, notes } = await render(messages, { attachments: { "old.png": large, "new.png": large } });
    expect(imageCounts(turns)).toEqual([0, 0, 1]);
    expect(notes).toEqual(["Left out old.png: a call carries 15 MB of images, newest first."]);
  });

  test("include a recalled image only for a model with vision", async () => {
    const options = {
      recalled: { text: "[Recalled]", image: imageRef("cat.png") },
      attachments: { "cat.png": storedPng() },
    };
    expect(imageCounts((await render([question(1, "The cat?")], options)).turns)).toEqual([1]);
    const { turns, notes } = await render([question(1, "The cat?")], { ...options, vision: false });
    expect(imageCounts(turns)).toEqual([0]);
    expect(notes).toEqual(["Left out cat.png: this model cannot see images."]);
  });
});
