import { MongoClient } from "mongodb";

/**
 * Ends a bot as `kill -9` would: nothing that it stores or posts on its way down is kept. The database is left as
 * the next start finds it once the leases have run out.
 */
export async function killBot({ store, senders }, databaseUri, stop) {
  const client = await MongoClient.connect(databaseUri);
  const collections = await client.db(store.connection.name).collections();
  const snapshotTaken = Promise.all(collections.map((each) => each.find().toArray()));
  // Nothing may reach the chat from here on, because the database snapshot would have no record of it. A blocked
  // call waits for the snapshot, so that its outcome is not stored in it. It then reports success, or `stop` would
  // wait for its retries. `openThread` has no thread to report, so it fails with an error that is not retried.
  for (const { platform } of senders.values()) {
    for (const method of ["post", "edit", "remove", "reply"])
      platform[method] = () => snapshotTaken.then(() => "never-sent");
    platform.openThread = () =>
      snapshotTaken.then(() => Promise.reject(new Error("The bot has been killed")));
  }
  const snapshot = await snapshotTaken;
  await stop();
  for (const [index, each] of collections.entries()) {
    await each.deleteMany({});
    if (snapshot[index].length === 0 || each.collectionName === "leases") continue;
    await each.insertMany(snapshot[index]);
    await each.updateMany({ dueAt: { $exists: true } }, { $set: { dueAt: new Date(0) } });
  }
  await client.close();
}
