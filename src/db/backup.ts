import { Readable } from "node:stream";
import { finished } from "node:stream/promises";
import { type Db, type Document, MongoError, MongoServerError } from "mongodb";
import type { Config } from "../config/config.js";
import { SetupError } from "../support/errors.js";
import { type BackupEntry, EXACT_BSON_TYPES, readBackupEntries, writeBackupEntries } from "./backup-file.js";
import { hasDatabase, openOrShareServer, openServer, withConnection } from "./command-access.js";
import { DISK_FULL_ADVICE, isDiskFullError } from "./disk-space.js";
import type { EmbeddedMongo } from "./embedded/server.js";

/** Collections that are not backed up, because they matter only to running processes, which recreate them. */
const TRANSIENT_COLLECTIONS = [
  "agendaJobs",
  "agenda_logs",
  "allowances",
  "connections",
  "leases",
  "pendingreads",
  "tombstones",
];
/** The OAuth tokens of MCP servers are not backed up either, since a backup file must hold no secret. */
const SECRET_COLLECTION = "signins";
/** The collection that holds the schema version. Every database has it from its first start. */
const META_COLLECTION = "meta";
/**
 * A restore fills collections with this prefix and then renames them, so Quorum never sees a half-filled
 * collection.
 */
const STAGING_PREFIX = "restoring.";
const BATCH_BYTES = 4 * 1024 * 1024;

/** Saves the database to a new file, and returns the number of documents saved. */
export async function createBackup(config: Config, path: string): Promise<number> {
  return withDatabase(await openExistingServer(config), async (db) => {
    const names = await listDataCollections(db);
    if (!names.includes(META_COLLECTION))
      throw new SetupError("That database holds nothing of Quorum's to back up.");
    return writeBackupEntries(path, readCollections(db, names));
  });
}

/** Loads a backup file into a database that has no data, and returns the number of documents restored. */
export async function restoreBackup(config: Config, path: string): Promise<number> {
  // The whole file is checked before a database is touched, or an embedded one created.
  await finished(Readable.from(readBackupEntries(path)).resume());
  return withDatabase(await openServer(config), async (db) => {
    await assertUnused(db);
    await dropStaged(db);
    try {
      const total = await stageBackup(db, path);
      await assertUnused(db);
      for (const name of await listStaged(db))
        await db.renameCollection(name, name.slice(STAGING_PREFIX.length), { dropTarget: true });
      return total;
    } catch (error) {
      // If the server is unreachable, the next restore drops the staging collections.
      await dropStaged(db).catch(() => {});
      throw error;
    }
  });
}

async function* readCollections(db: Db, names: string[]): AsyncGenerator<BackupEntry> {
  for (const collection of names) {
    for await (const document of db.collection(collection).find({}, EXACT_BSON_TYPES).sort({ _id: 1 }))
      yield { collection, document };
  }
}

/** Copies a backup file into staging collections, and returns the number of documents. */
async function stageBackup(db: Db, path: string): Promise<number> {
  let batch = { collection: "", documents: [] as Document[], bytes: 0 };
  let total = 0;
  const flush = async (): Promise<void> => {
    if (batch.documents.length > 0)
      await db.collection(STAGING_PREFIX + batch.collection).insertMany(batch.documents);
    total += batch.documents.length;
  };
  for await (const { collection, document, bytes } of readBackupEntries(path)) {
    if (collection !== batch.collection || batch.bytes >= BATCH_BYTES) {
      await flush();
      batch = { collection, documents: [], bytes: 0 };
    }
    batch.documents.push(document);
    batch.bytes += bytes;
  }
  await flush();
  return total;
}

/** Throws if the database holds data, or if a running Quorum holds a lease in it. */
async function assertUnused(db: Db): Promise<void> {
  // Merely starting Quorum may store the providers' lists of models, the order of the local ones, and a
  // greeting.
  const names = (await listDataCollections(db)).filter(
    (name) => ![META_COLLECTION, "modellistings", "modelorders"].includes(name),
  );
  for (const name of names) {
    if (await db.collection(name).findOne({ kind: { $ne: "notice" } })) {
      throw new SetupError(
        `The database holds data already, in the collection "${name}". Restore into a new DATA_DIR, or name a new database in MONGODB_URI.`,
      );
    }
  }
  if (await db.collection("leases").findOne({ until: { $gt: new Date() } }))
    throw new SetupError("A Quorum is running on that database. Stop it, and restore again.");
}

async function listCollections(db: Db): Promise<string[]> {
  const collections = await db.listCollections({ type: "collection" }, { nameOnly: true }).toArray();
  return collections.map(({ name }) => name).sort();
}

async function listDataCollections(db: Db): Promise<string[]> {
  return (await listCollections(db)).filter(
    (name) =>
      !TRANSIENT_COLLECTIONS.includes(name) &&
      name !== SECRET_COLLECTION &&
      !name.startsWith(STAGING_PREFIX) &&
      !name.startsWith("system."),
  );
}

async function listStaged(db: Db): Promise<string[]> {
  return (await listCollections(db)).filter((name) => name.startsWith(STAGING_PREFIX));
}

async function dropStaged(db: Db): Promise<void> {
  for (const name of await listStaged(db)) await db.dropCollection(name);
}

/**
 * Opens the server to back up. Never creates an embedded database, and shares the embedded server if a
 * running Quorum has it open.
 */
async function openExistingServer(config: Config): Promise<EmbeddedMongo> {
  if (!(await hasDatabase(config)))
    throw new SetupError(`DATA_DIR (${config.dataDir}) holds no database, and MONGODB_URI is not set.`);
  return openOrShareServer(config);
}

/** Runs the task on the server, which is then stopped, and words the database's errors for the operator. */
async function withDatabase<T>(server: EmbeddedMongo, task: (db: Db) => Promise<T>): Promise<T> {
  try {
    return await withConnection(server, (connection) => task(connection.getClient().db(connection.name)));
  } catch (error) {
    if (!(error instanceof MongoError)) throw error;
    if (isDiskFullError(error)) throw new SetupError(DISK_FULL_ADVICE);
    // The server's error message is not shown, because it may quote a document.
    const reason = error instanceof MongoServerError ? (error.codeName ?? `code ${error.code}`) : error.name;
    throw new SetupError(`The database refused or broke off the copy (${reason}).`);
  }
}
