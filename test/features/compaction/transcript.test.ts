import { describe, expect, test } from "vitest";
import { readLastExchange, readTranscript } from "../../../src/features/compaction/transcript.js";
import {
  answer,
  comparedAnswer,
  DIRECT_CHAT,
  fileRef,
  historyOf,
  imageRef,
  question,
  recap,
} from "../context/fixtures.js";

describe("the last exchange", () => {
  const textsOf = async (messages, modelId = "model") =>
    (await readLastExchange(historyOf(messages), modelId)).map(({ text }) => text);
  const chatter = (count) =>
    Array.from({ length: count }, (_, index) => question(index + 2, `Aside ${index + 1}`));

  test("is the last question and its answer", async () => {
    const messages = [question(1, "One?"), answer(1, "One."), question(2, "Two?"), answer(2, "Two.")];
    expect(await textsOf(messages)).toEqual(["Ann: Two?", "Two."]);
  });

  test("also holds the last two messages, if people went on talking", async () => {
    expect(await textsOf([question(1, "One?"), answer(1, "One."), ...chatter(3)])).toEqual([
      "Ann: One?",
      "One.",
      "Ann: Aside 2",
      "Ann: Aside 3",
    ]);
  });

  test("leaves out an answer that is more than twenty turns back", async () => {
    expect(await textsOf([question(1, "One?"), answer(1, "One."), ...chatter(20)])).toEqual([
      "Ann: Aside 19",
      "Ann: Aside 20",
    ]);
  });

  test("shows a comparison as the next model would have seen it", async () => {
    const messages = [
      question(1, "Colour?"),
      comparedAnswer(1, "A", "Red."),
      comparedAnswer(1, "B", "Blue."),
    ];
    expect(await textsOf(messages, "model-B")).toEqual(["Ann: Colour?", "Blue."]);
  });

  test("never holds an earlier recap", async () => {
    expect(await textsOf([recap("We met."), question(1, "Where?")])).toEqual(["Ann: Where?"]);
  });

  test("refers to a message's files and records its source", async () => {
    const upload = question(1, "", { place: DIRECT_CHAT, attachments: [fileRef("plan.txt", 5)] });
    expect(await readLastExchange(historyOf([upload]), "model")).toMatchObject([
      { role: "user", text: "(A file.)", sourceIds: ["q1"], attachments: [{ id: "plan.txt" }] },
    ]);
  });
});

describe("the transcript to be recapped", () => {
  const read = (messages, attachments = {}) =>
    readTranscript(historyOf(messages, { attachments }), "model", 50);
  const linesOf = ({ passages }) => passages.map(({ label, text }) => `${label} | ${text}`);

  test("labels each speaker, and leaves out failed and folded answers", async () => {
    const transcript = await read([
      question(1, "Colour?"),
      comparedAnswer(1, "A", "Red."),
      comparedAnswer(1, "B", "Blue.", { consolidatedMessageId: "a2" }),
      comparedAnswer(1, "C", "Gre", { status: "error" }),
      answer(2, "Purple.", { merges: { groupId: "comparison", sameThread: true } }),
    ]);
    expect(linesOf(transcript)).toEqual([
      "Ann | Colour?",
      "Assistant, answer A of several | Red.",
      "Assistant, merging its earlier answers | Purple.",
    ]);
    expect(transcript.messageCount).toBe(3);
  });

  test("includes an earlier recap with its last exchange", async () => {
    const earlier = recap("We met.", { lastExchange: [{ role: "user", text: "Friday?" }] });
    expect(linesOf(await read([earlier]))).toEqual([
      "Recap of an earlier conversation | We met.",
      "Just before that recap, user | Friday?",
    ]);
  });

  test("lists each file once, and marks images and deleted files", async () => {
    const attachments = [imageRef("cat.png"), fileRef("gone.txt", 5)];
    expect(
      linesOf(await read([question(1, "See", { attachments }), question(2, "Again", { attachments })])),
    ).toEqual(["Ann | See", "Image: cat.png | (an image)", "File: gone.txt | (deleted)", "Ann | Again"]);
  });

  test("cuts a long file to its opening, and reports its name", async () => {
    const { passages, abridged } = await read(
      [question(1, "See", { attachments: [fileRef("big.log", 1000)] })],
      {
        "big.log": { text: "line ".repeat(1000) },
      },
    );
    expect(passages[1].text).toMatch(/^line .{100,200}\n\[The file goes on\.\]$/);
    expect(abridged).toEqual(["big.log"]);
  });
});
