import { randomBytes } from "node:crypto";
import { MongoClient } from "mongodb";
import { inject, onTestFinished } from "vitest";

/** A new database on the server that the whole run shares. */
export function freshDatabaseUri(): string {
  return `${inject("mongoUri")}test_${randomBytes(8).toString("hex")}`;
}

const emptied: string[] = [];

/**
 * A database with no documents, for the length of this test. It may have an earlier test's collections and
 * indexes, which cost more to create than most tests do to run.
 */
export function borrowDatabaseUri(): string {
  const uri = emptied.pop() ?? freshDatabaseUri();
  // These hooks run last to first, so whatever uses the database has stopped by then.
  onTestFinished(async () => {
    const client = new MongoClient(uri, { maxPoolSize: 1 });
    try {
      const collections = await client.db().collections();
      // The profiler's collection cannot be emptied.
      if (collections.some(({ collectionName }) => collectionName.startsWith("system."))) return;
      await Promise.all(collections.map((collection) => collection.deleteMany()));
      emptied.push(uri);
    } finally {
      await client.close();
    }
  });
  return uri;
}
