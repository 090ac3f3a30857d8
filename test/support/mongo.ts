import { randomBytes } from "node:crypto";
import { Collection, type Db, MongoClient } from "mongodb";
import { inject, onTestFinished } from "vitest";

/**
 * A connection costs more than many queries. With these options a burst of queries waits for the connections that
 * exist, and the driver watches the server over one connection instead of two. Only borrowed databases have them,
 * so that the database layer's tests, which use fresh ones, run on the product's own options.
 */
const FEW_CONNECTIONS = "maxConnecting=1&serverMonitoringMode=poll";

/** A new database on the server that the whole run shares. */
export function freshDatabaseUri(): string {
  return `${inject("mongoUri")}test_${randomBytes(8).toString("hex")}`;
}

/** Every document of the database, with its collection's name. One query costs much less than one for each. */
export async function allDocuments(database: Db, stages: object[] = []) {
  const collections = await database.listCollections({}, { nameOnly: true }).toArray();
  const [first, ...others] = collections.map(({ name }) => ({
    coll: name,
    pipeline: [...stages, { $replaceWith: { collection: name, document: "$$ROOT" } }],
  }));
  if (!first) return [];
  return database
    .collection(first.coll)
    .aggregate([...first.pipeline, ...others.map(($unionWith) => ({ $unionWith }))], { batchSize: 10_000 })
    .toArray();
}

const emptied: string[] = [];
let cleaner: MongoClient | undefined;

/** For each borrowed database, the indexes that it has. */
const indexed = new Map<string, Set<string>>();

// At each start Mongoose and Agenda ask again for indexes that exist, which takes some forty commands and a dozen
// connections. Those requests are skipped. A database from `freshDatabaseUri` is always asked.
const { createIndex } = Collection.prototype;
Collection.prototype.createIndex = async function (keys, options) {
  const known = indexed.get(this.dbName);
  const index = JSON.stringify([this.collectionName, keys, options]);
  if (known?.has(index)) return index;
  const name = await createIndex.call(this, keys, options);
  known?.add(index);
  return name;
};

/**
 * A database with no documents, for the length of this test. It may have an earlier test's collections and
 * indexes, which cost more to create than most tests do to run.
 */
export function borrowDatabaseUri(): string {
  const uri = emptied.pop() ?? `${freshDatabaseUri()}?${FEW_CONNECTIONS}`;
  const name = new URL(uri).pathname.slice(1);
  if (!indexed.has(name)) indexed.set(name, new Set());
  // These hooks run last to first, so whatever uses the database has stopped by then.
  onTestFinished(async () => {
    cleaner ??= new MongoClient(inject("mongoUri"), { maxPoolSize: 1 });
    const database = cleaner.db(name);
    const used = (await allDocuments(database, [{ $limit: 1 }])).map(({ collection }) => collection);
    // The profiler's collection cannot be emptied.
    if (used.some((collection) => collection.startsWith("system."))) return;
    await Promise.all(used.map((collection) => database.collection(collection).deleteMany()));
    emptied.push(uri);
  });
  return uri;
}
