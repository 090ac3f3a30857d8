import { randomBytes } from "node:crypto";
import { Collection, type Db, MongoClient } from "mongodb";
import mongoose from "mongoose";
import { inject, onTestFinished } from "vitest";

/**
 * A connection costs more than many queries. With these options a burst of queries waits for the connections that
 * exist, and the driver watches the server over one connection instead of two. Only borrowed databases have them,
 * so that the tests of outages and races run on the product's own options.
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

/** For each borrowed database, the Mongoose models whose indexes it has, and Agenda's indexes. */
const indexed = new Map<string, Set<string>>();

// Asking again for indexes that exist takes some forty commands and a dozen connections at each start. A database
// from `freshDatabaseUri` is always asked.
const { createIndexes } = mongoose.Model;
mongoose.Model.createIndexes = async function (...args) {
  const models = indexed.get(this.db.name);
  if (models?.has(this.modelName)) return;
  await createIndexes.apply(this, args);
  models?.add(this.modelName);
};

// Agenda creates its indexes through the driver, not Mongoose, so its repeated requests are skipped there.
const { createIndex } = Collection.prototype;
Collection.prototype.createIndex = async function (keys, ...rest) {
  const known = this.collectionName.startsWith("agenda") ? indexed.get(this.dbName) : undefined;
  const index = `${this.collectionName} ${JSON.stringify(keys)}`;
  if (known?.has(index)) return index;
  const name = await createIndex.call(this, keys, ...rest);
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
