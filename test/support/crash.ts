import { MongoClient } from "mongodb";

/**
 * Ends a bot as `kill -9` would: nothing that it stores or posts on its way down is kept. The database is left as
 * the next start finds it once the leases have run out.
 */
export async function killBot({ store, senders }, databaseUri, stop) {
  const client = await MongoClient.connect(databaseUri);
  const collections = await client.db(store.connection.name).collections();
  const copying = Promise.all(collections.map((each) => each.find().toArray()));
  // The copy would not know of later posts, so they reach no chat. They seem to succeed, or stopping would wait
  // for their retries.
  for (const { platform } of senders.values()) {
    for (const method of ["post", "edit", "remove", "reply"])
      platform[method] = () => copying.then(() => "never-sent");
    platform.openThread = () => copying.then(() => Promise.reject(new Error("The bot has been killed")));
  }
  const copies = await copying;
  await stop();
  for (const [index, each] of collections.entries()) {
    await each.deleteMany({});
    if (copies[index].length === 0 || each.collectionName === "leases") continue;
    await each.insertMany(copies[index]);
    await each.updateMany({ dueAt: { $exists: true } }, { $set: { dueAt: new Date(0) } });
  }
  await client.close();
}
