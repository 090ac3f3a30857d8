import { randomBytes } from "node:crypto";
import { MongoClient } from "mongodb";
import mongoose from "mongoose";
import { inject, onTestFinished } from "vitest";

/** A new database on the server that the whole run shares. */
export function freshDatabaseUri(): string {
  return `${inject("mongoUri")}test_${randomBytes(8).toString("hex")}`;
}

const emptied: string[] = [];
let cleaner: MongoClient | undefined;

/** For each borrowed database, the models whose indexes it has. */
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

/**
 * A database with no documents, for the length of this test. It may have an earlier test's collections and
 * indexes, which cost more to create than most tests do to run.
 */
export function borrowDatabaseUri(): string {
  const uri = emptied.pop() ?? freshDatabaseUri();
  const name = new URL(uri).pathname.slice(1);
  if (!indexed.has(name)) indexed.set(name, new Set());
  // These hooks run last to first, so whatever uses the database has stopped by then.
  onTestFinished(async () => {
    cleaner ??= new MongoClient(inject("mongoUri"), { maxPoolSize: 1 });
    const collections = await cleaner.db(name).collections();
    // The profiler's collection cannot be emptied.
    if (collections.some(({ collectionName }) => collectionName.startsWith("system."))) return;
    await Promise.all(collections.map((collection) => collection.deleteMany()));
    emptied.push(uri);
  });
  return uri;
}
