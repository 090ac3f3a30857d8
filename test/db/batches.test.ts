import { setImmediate as nextTurn } from "node:timers/promises";
import { Schema } from "mongoose";
import { expect, onTestFinished, test } from "vitest";
import { createBatchedFindById, WriteBatcher } from "../../src/db/batches.js";
import { withDbRetry } from "../../src/db/retry.js";
import { connectToMongo, Store } from "../../src/db/store.js";
import { isDbOutage } from "../../src/db/writes.js";
import { databaseLine } from "../support/database-line.js";
import { pendingAnswer } from "../support/messages.js";
import { freshDatabaseUri } from "../support/mongo.js";

async function open(uri = freshDatabaseUri()) {
  const connection = await connectToMongo(`${uri}?monitorCommands=true`);
  onTestFinished(() => connection.close());
  const commands = [];
  connection.getClient().on("commandStarted", ({ commandName }) => commands.push(commandName));
  const model = connection.model("Row", new Schema({ _id: String, n: Schema.Types.Mixed }));
  return { batches: new WriteBatcher(model), model, commands };
}

test("inserts of one moment share a command, and each learns whether it was new", async () => {
  const { batches, model, commands } = await open();
  await batches.insert([{ _id: "a" }]);
  const inserts = [["b"], ["a", "c"], ["d"], ["d"]].map((ids) => batches.insert(ids.map((_id) => ({ _id }))));
  expect(await Promise.all(inserts)).toEqual([true, false, true, false]);
  expect(commands).toEqual(["insert", "insert"]);
  expect(await model.distinct("_id")).toEqual(["a", "b", "c", "d"]);
});

test("an update that matches nothing is never reported as made, and holds no other back", async () => {
  const { batches, model } = await open();
  await batches.insert([{ _id: "a" }, { _id: "b" }]);
  const count = (...ids) => Promise.all(ids.map((_id) => batches.update({ _id }, { $inc: { n: 1 } })));
  expect(await count("a", "b")).toEqual([true, true]);
  expect((await count("missing", "b"))[0]).toBe(false);
  expect(await model.find().lean()).toEqual([
    { _id: "a", n: 1 },
    { _id: "b", n: 2 },
  ]);
});

test("a write that the server refuses fails alone", async () => {
  const { batches, model } = await open();
  await batches.insert([{ _id: "a", n: "text" }, { _id: "b" }]);
  const updates = await Promise.allSettled(
    ["a", "b"].map((_id) => batches.update({ _id }, { $inc: { n: 1 } })),
  );
  expect(updates.map(({ status }) => status)).toEqual(["rejected", "fulfilled"]);
  expect(isDbOutage(updates[0].reason)).toBe(false);
  expect(await model.findById("b").lean()).toEqual({ _id: "b", n: 1 });
});

test("a connection that breaks during a batch counts as an outage", async () => {
  const { uri, cutAt } = await databaseLine({ onTestFinished }, freshDatabaseUri());
  const { batches } = await open(uri);
  cutAt("cut here");
  await expect(batches.insert([{ _id: "cut here" }])).rejects.toSatisfy(isDbOutage);
});

test.for([0, 1, 2, 3])(
  "a write ends, %i turns of the event loop after its connection closed",
  async (turns) => {
    const { uri, cut } = await databaseLine({ onTestFinished }, freshDatabaseUri());
    const { batches, model } = await open(uri);
    await batches.insert([{ _id: "a" }]);
    cut();
    for (let turn = 0; turn < turns; turn++) await nextTurn();
    await withDbRetry(() => batches.update({ _id: "a" }, { $set: { n: 1 } }));
    expect(await model.findById("a").lean()).toEqual({ _id: "a", n: 1 });
  },
);

test("reads of one moment share a query, and each gets only its own rows", async () => {
  const { batches, model, commands } = await open();
  await batches.insert([{ _id: "a" }, { _id: "b" }]);
  const byId = createBatchedFindById(model);
  expect(await Promise.all(["b", "missing", "a"].map(byId))).toEqual([{ _id: "b" }, undefined, { _id: "a" }]);
  expect(commands).toEqual(["insert", "find"]);
});

test("of workers that claim the same answers at once, exactly one gets each", async () => {
  const uri = freshDatabaseUri();
  const stores = [await Store.open(uri), await Store.open(uri)];
  onTestFinished(() => Promise.all(stores.map((store) => store.close())));
  const answers = Array.from({ length: 200 }, (_, n) => pendingAnswer({ _id: `${n}` }));
  await stores[0].messages.insert(answers);
  const leaseEnd = new Date(Date.now() + 60_000);
  const claims = await Promise.all([
    ...answers.map((answer) => stores[0].work.claim(answer, leaseEnd)),
    ...answers.toReversed().map((answer) => stores[1].work.claim(answer, leaseEnd)),
  ]);
  expect(claims.flatMap((claim) => claim?._id ?? []).sort()).toEqual(answers.map(({ _id }) => _id).sort());
});

test("settings read at the same moment stay within their workspace and channel", async () => {
  const store = await Store.open(freshDatabaseUri());
  onTestFinished(() => store.close());
  const places = [
    ["one", "C1"],
    ["one", "C2"],
    ["two", "C1"],
  ];
  for (const [workspaceId, channelId] of [...places, ["two", ""]]) {
    await store.settings.put(
      { workspaceId, channelId, name: "instructions", key: "" },
      workspaceId + channelId,
    );
  }
  const lists = await Promise.all(places.map((place) => store.settings.listSettings(...place)));
  expect(lists.map((rows) => rows.map(({ value }) => value).sort())).toEqual([
    ["oneC1"],
    ["oneC2"],
    ["two", "twoC1"],
  ]);
});

test("on a standalone server, leases and recorded posts do not wait for the journal", async () => {
  const store = await Store.open(`${freshDatabaseUri()}?monitorCommands=true`);
  onTestFinished(() => store.close());
  const journaled = [];
  store.connection.getClient().on("commandStarted", ({ command }) => {
    if (command.update) journaled.push(command.writeConcern.j);
  });
  const answer = pendingAnswer({ _id: "a" });
  await store.requests.renew([{ _id: "r", tries: 1 }], new Date());
  await store.work.renew([answer], new Date());
  await store.outbox.endPost(answer, [{ id: "post", file: false }]);
  await store.outbox.beginPost(answer, undefined, new Date());
  expect(journaled).toEqual([false, false, false, true]);
});

test("work that has passed to its next stage cannot be claimed as it was seen before", async () => {
  const store = await Store.open(freshDatabaseUri());
  onTestFinished(() => store.close());
  await store.messages.insert([pendingAnswer()]);
  const seen = await store.work.claim(pendingAnswer(), new Date(0));
  await store.work.finish(seen, { status: "pending", stage: "thread" });
  expect(await store.work.claim(seen, new Date())).toBeNull();
});
