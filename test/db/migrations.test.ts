import { expect, onTestFinished, test } from "vitest";
import { migrate } from "../../src/db/migrations.js";
import { Store } from "../../src/db/store.js";
import { freshDatabaseUri } from "../support/mongo.js";

async function openStore(uri = freshDatabaseUri()) {
  const store = await Store.open(uri);
  onTestFinished(() => store.close());
  return store;
}

test("each migration runs once, in order, also when two processes start together or one fails", async () => {
  const { connection, leases } = await openStore();
  await connection.collection("meta").updateOne({ _id: "schema" }, { $set: { version: 1 } });
  const ran = [];
  const step = (name) => async () => void ran.push(name);
  await expect(
    migrate(connection, leases, [step("a"), () => Promise.reject(new Error("cut"))]),
  ).rejects.toThrow("cut");
  await Promise.all([1, 2].map(() => migrate(connection, leases, [step("a"), step("b"), step("c")])));
  expect(ran).toEqual(["a", "b", "c"]);
  expect(await connection.collection("meta").findOne({ _id: "schema" })).toMatchObject({ version: 4 });
});

test("a database from a later release is refused", async () => {
  const uri = freshDatabaseUri();
  const { connection } = await openStore(uri);
  await connection.collection("meta").updateOne({ _id: "schema" }, { $inc: { version: 1 } });
  await expect(Store.open(uri)).rejects.toThrow(/upgrade Quorum/);
});

test("writes wait for the journal unless they say otherwise", async () => {
  const { connection } = await openStore();
  expect(connection.getClient().writeConcern.journal).toBe(true);
});
