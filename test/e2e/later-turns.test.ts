import { expect, test, vi } from "vitest";
import { wake } from "../../src/engine/wake.js";
import { PlatformError } from "../../src/platforms/platform.js";
import { gate, startTeam, until } from "../support/team.js";

const WITH_THE_CODENAME = /THE RECAP[\s\S]*Zebra\nFine\.\nWhat is it\?$/;

/** A direct chat with a comparison in it, whose recap is being written until `recap` opens. */
async function compactingChat() {
  const team = await startTeam();
  const { chat, ann: user, models } = team;
  const where = chat.directChannel(user);
  const say = (text, more = {}) => team.send(() => chat.say({ user, channel: where, text, ...more }));
  await team.run("/compare Why?", { where });
  const recap = gate();
  models.respond(({ text }) =>
    text.includes("[Start of the material]") ? recap.opened.then(() => "THE RECAP") : "Fine.",
  );
  await say("compact");
  const complete = (kind, count) =>
    until(async () => expect(await team.rows("messages", { kind, status: "complete" })).toHaveLength(count));
  const answersSoFar = (await team.rows("messages", { kind: "answer" })).length;
  return {
    team,
    where,
    say,
    recap,
    compacted: () => complete("compaction", 1),
    answered: (count) => complete("answer", answersSoFar + count),
  };
}

/** Lets a test act just before and after the collection's first insert that `matches`. */
function around(collection, { matches = (_) => true, before = () => {}, after = (_) => {} }) {
  const insert = collection.insert.bind(collection);
  const spy = vi.spyOn(collection, "insert").mockImplementation(async (written) => {
    if (!matches(written)) return insert(written);
    spy.mockRestore();
    await before();
    const result = await insert(written);
    await after(written);
    return result;
  });
}

test("a turn that is stored in the old conversation, just too late to be taken along, is answered in the new one", async () => {
  const { team, say, recap, compacted, answered } = await compactingChat();
  await say("My codename is Zebra");
  around(team.store.messages, {
    async before() {
      recap.open();
      await Promise.all([compacted(), answered(1)]);
    },
    // A worker looks at the old conversation before the request has got any further.
    async after([, answer]) {
      await wake(team.app.services.jobs, answer);
      await answered(2);
    },
  });
  await say("What is it?");
  await team.quiet();
  expect(team.models.requests.at(-1).text).toMatch(WITH_THE_CODENAME);
});

test("a turn in the new conversation waits for those that have yet to be taken along, with their files", async () => {
  const { team, say, recap, answered } = await compactingChat();
  const files = [{ name: "a.txt", mediaType: "text/plain", bytes: Buffer.from("My codename is Zebra") }];
  await say("Read", { files });
  const [started, goOn] = [gate(), gate()];
  around(team.store.conversations, {
    matches: ({ generation }) => generation === 2,
    after() {
      started.open();
      return goOn.opened;
    },
  });
  recap.open();
  await started.opened;
  await say("What is it?");
  await until(() => expect(team.models.requests.at(-1).text).toMatch(/What is it\?$/));
  goOn.open();
  expect(team.models.requests.at(-1).text).toMatch(WITH_THE_CODENAME);
  await answered(2);
  await team.quiet();
  const [next] = await team.rows("conversations", { generation: 2 });
  expect(await team.rows("attachments")).toMatchObject([{ conversationId: next._id }]);
});

test("a comparison that is stored too late moves whole, with the merge that waits for it", async () => {
  const { team, where, recap, compacted } = await compactingChat();
  around(team.store.comparisons, {
    before() {
      recap.open();
      return compacted();
    },
  });
  await team.run("/compare --merge How?", { where });
  const [next] = await team.rows("conversations", { generation: 2 });
  const [{ _id }] = await team.rows("comparisongroups", { conversationId: next._id });
  const moved = await team.rows("messages", { $or: [{ comparisonGroupId: _id }, { "merges.groupId": _id }] });
  expect(moved.filter(({ merges }) => merges)).toMatchObject([{ status: "complete" }]);
  expect(new Set(moved.map(({ conversationId }) => conversationId))).toEqual(new Set([next._id]));
});

test("a comparison whose request breaks off and is run again after the compaction is in the new conversation", async () => {
  const { team, where, recap, compacted } = await compactingChat();
  around(team.store.comparisons, {
    async after() {
      recap.open();
      await compacted();
      throw new PlatformError("unknown", "Away.");
    },
  });
  await team.run("/compare How?", { where });
  const [next] = await team.rows("conversations", { generation: 2 });
  expect(await team.rows("comparisongroups", { conversationId: next._id })).toHaveLength(1);
});

test("a merge of an earlier comparison moves if it was asked for during the compaction", async () => {
  const { team, say, recap } = await compactingChat();
  await say("/consolidate");
  recap.open();
  await team.quiet();
  const [next] = await team.rows("conversations", { generation: 2 });
  expect(await team.rows("messages", { isConsolidation: true })).toMatchObject([
    { conversationId: next._id, status: "complete" },
  ]);
});

test("what is asked of an earlier comparison after the compaction stays with that comparison", async () => {
  const { team, where, recap } = await compactingChat();
  recap.open();
  await team.quiet();
  const ballot = team.botMessages(null, where).find(({ buttons }) => buttons.includes("Consolidate"));
  await team.press(ballot, "Consolidate");
  const [first] = await team.rows("conversations", { generation: 1 });
  expect(await team.rows("messages", { isConsolidation: true })).toMatchObject([
    { conversationId: first._id, status: "complete" },
  ]);
});
