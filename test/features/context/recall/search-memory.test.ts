import { describe, expect, onTestFinished, test } from "vitest";
import { Store } from "../../../../src/db/store.js";
import { idOfMemory, idOfMirrored } from "../../../../src/domain/mirror.js";
import { idOfChatMessage } from "../../../../src/domain/new-message.js";
import { boostNeighbours } from "../../../../src/features/context/recall/score.js";
import { searchMemory } from "../../../../src/features/context/recall/search-memory.js";
import { indexFieldsOf } from "../../../../src/features/mirror/index-terms.js";
import { borrowDatabaseUri } from "../../../support/mongo.js";

const place = {
  platform: "slack",
  workspaceId: "slack:T1",
  channelId: "C1",
  threadId: null,
  direct: false,
  privateThread: false,
};
const memory = { _id: idOfMemory(place), place };
const minute = (index) => new Date(Date.UTC(2026, 2, 2, 0, index));
const chatter = (count, fields = {}) =>
  Array.from({ length: count }, (_, n) => ({ text: `Chatter ${n}`, ...fields }));

/** Stores messages a minute apart. A message's chat id is its index, which its replies give as `thread`. */
async function memoryOf(messages) {
  const store = await Store.open(borrowDatabaseUri());
  onTestFinished(() => store.close());
  await store.mirroredMessages.save(
    messages.map((message, index) => {
      const {
        text,
        name = "Ann",
        thread,
        mirrorId = memory._id,
      } = message.text ? message : { text: message };
      const messageId = idOfChatMessage(place, String(index));
      const said = { text, author: { id: name, name }, sentAt: minute(index) };
      return {
        ...said,
        _id: idOfMirrored(mirrorId, messageId),
        mirrorId,
        messageId,
        chatId: String(index),
        threadId: thread === undefined ? null : String(thread),
        ...indexFieldsOf(said),
        checkedAt: minute(index),
      };
    }),
  );
  const search = (text, query = {}) =>
    searchMemory(store, memory, { text, sentUntil: minute(messages.length), ...query });
  /** Returns the texts that score once neighbours are boosted, best first. */
  const find = async (text, query) => {
    const { excerpts, keywordScores } = await search(text, query);
    const scores = boostNeighbours(excerpts, keywordScores);
    return [...excerpts.keys()]
      .filter((index) => scores[index] > 0)
      .sort((a, b) => scores[b] - scores[a])
      .map((index) => excerpts[index].text);
  };
  return { store, search, find };
}

describe("a match brings its neighbours", () => {
  test("from its own thread, with the root, and none from other threads or the channel", async () => {
    const { find } = await memoryOf([
      "Root",
      "Other root",
      { text: "Where is the offsite?", thread: 0 },
      { text: "Elsewhere", thread: 1 },
      "At channel level",
      { text: "In Lisbon.", thread: 0 },
    ]);
    expect(await find("The offsite?")).toEqual(["Where is the offsite?", "Root", "In Lisbon."]);
  });

  test("from both its thread and the channel, if it is a root", async () => {
    const { find } = await memoryOf([
      "Where is the offsite?",
      "Next",
      { text: "In Lisbon.", thread: 0 },
      { text: "No", thread: 1 },
    ]);
    expect((await find("The offsite?")).sort()).toEqual(["In Lisbon.", "Next", "Where is the offsite?"]);
  });

  test("but not a distant root", async () => {
    const { find } = await memoryOf(["Root", ...chatter(8, { thread: 0 }), { text: "Offsite", thread: 0 }]);
    expect(await find("The offsite?")).not.toContain("Root");
  });

  test("and lends nothing across messages that were not loaded", async () => {
    const { search } = await memoryOf(["Offsite", ...chatter(20), "Offsite"]);
    const { excerpts } = await search("The offsite?");
    expect(excerpts).toHaveLength(12);
    const boosted = boostNeighbours(
      excerpts,
      Float64Array.from(excerpts, ({ text }) => Number(text === "Chatter 4")),
    );
    expect([...boosted.slice(6)]).toEqual(Array(6).fill(0));
  });
});

describe("a search keeps to", () => {
  test("its memory", async () => {
    const { find } = await memoryOf([{ text: "Heron elsewhere", mirrorId: "other" }, "Heron"]);
    expect(await find("heron")).toEqual(["Heron"]);
  });

  test("its period, in matches, neighbours and roots", async () => {
    const { find } = await memoryOf([
      "Heron root",
      ...["early", "now", "late"].map((word) => ({ text: `Heron ${word}`, thread: 0 })),
    ]);
    expect(await find("heron", { sentFrom: minute(2), sentUntil: minute(2) })).toEqual(["Heron now"]);
  });

  test("its author, by any part of the name taken literally", async () => {
    const { find } = await memoryOf(["Heron one", { text: "Heron two", name: "Bob (Ops)" }]);
    expect(await find("heron", { authorName: "(ops" })).toEqual(["Heron two"]);
    expect(await find("heron", { authorName: ".*" })).toEqual([]);
  });

  test("what is not excluded, however many better matches are", async () => {
    const { find } = await memoryOf([
      "A heron",
      "Root",
      ...Array(250).fill({ text: "Grey heron", thread: 1 }),
    ]);
    const isExcluded = ({ threadId, chatId }) => (threadId ?? chatId) === "1";
    expect(await find("grey heron", { isExcluded })).toEqual(["A heron"]);
  });
});

test("a query without words lists the newest messages of an author or a period, and otherwise nothing", async () => {
  const { find } = await memoryOf(["One", { text: "Two", name: "Bob" }, "Three"]);
  expect(await find("", { authorName: "ann" })).toEqual(["Three", "One"]);
  expect(await find("what was it", { sentFrom: minute(1) })).toEqual(["Three", "Two"]);
  expect(await find("Why?")).toEqual([]);
});

test("one shared word is enough for a deliberate search, but not for a question", async () => {
  const { find } = await memoryOf(["We use Postgres"]);
  expect(await find("postgres mysql sqlite oracle")).toEqual([]);
  expect(await find("postgres mysql sqlite oracle", { isDeliberate: true })).toEqual(["We use Postgres"]);
});

test("a fact and its later change are both found", async () => {
  const { search } = await memoryOf(["The launch is on 3 May", "Lunch?", "Launch moved to 10 May"]);
  const { keywordScores } = await search("When is the launch?");
  expect([...keywordScores].map(Math.sign)).toEqual([1, 0, 1]);
});

test("a very long message gives the passage that matches, and leaves room for others", async () => {
  const { find } = await memoryOf(["A heron", `${"Nothing here. ".repeat(30_000)}The grey heron nests.`]);
  const found = await find("grey heron");
  expect(found[0]).toContain("The grey heron nests.");
  expect(found).toContain("A heron");
});

test("a search reads few of the messages, and finds an old one among many with its common word", async () => {
  const { store, find } = await memoryOf(["The walrus rollout", ...Array(1500).fill("Another rollout")]);
  const database = store.connection.db;
  await database.command({ profile: 2 });
  expect((await find("walrus rollout"))[0]).toBe("The walrus rollout");
  await database.command({ profile: 0 });
  const operations = await database.collection("system.profile").find().toArray();
  expect(operations.reduce((sum, { docsExamined = 0 }) => sum + docsExamined, 0)).toBeLessThan(1000);
});
