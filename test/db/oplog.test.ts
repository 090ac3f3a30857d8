import { MongoClient } from "mongodb";
import { expect, onTestFinished, test } from "vitest";
import { readWrites } from "../../scripts/chaos/oplog.js";
import { startMongo } from "../support/mongo-server.js";
import { SCRATCH } from "../support/scratch.js";

test("the chaos audit reads each write of a batch, however the server logs it", async () => {
  const mongo = await startMongo({ replicaSet: true, folder: SCRATCH });
  onTestFinished(mongo.stop);
  const client = await MongoClient.connect(mongo.uri("chaos"));
  onTestFinished(() => client.close());
  const requests = client.db().collection("requests");
  await requests.insertOne({ _id: 1 });
  await requests.insertMany([{ _id: 2 }, { _id: 3 }]);
  await client
    .db()
    .collection("other")
    .insertMany([{ _id: 4 }, { _id: 5 }]);
  await requests.deleteMany();

  const writes = [];
  for await (const { op, o, wall } of readWrites(client, ["chaos.requests"])) {
    expect(wall).toBeInstanceOf(Date);
    writes.push(`${op}${o._id}`);
  }
  expect(writes.sort()).toEqual(["d1", "d2", "d3", "i1", "i2", "i3"]);
});
