import { Readable } from "node:stream";
import { finished } from "node:stream/promises";
import { type Db, type Document, MongoError, MongoServerError } from "mongodb";
import type { Config } from "../config/config.js";
import { SetupError } from "../support/errors.js";
import { type BackupEntry, EXACT_BSON_TYPES, readBackupEntries, writeBackupEntries } from "./backup-file.js";
import { DISK_FULL_ADVICE, isDiskFullError } from "./disk-space.js";
import { embeddedUriOf } from "./embedded/access.js";
import { FolderInUseError } from "./embedded/lock.js";
import { type EmbeddedMongo, startEmbeddedMongo } from "./embedded/server.js";
import { readServerState } from "./embedded/state.js";
import { connectToMongo } from "./store.js";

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
        `The database holds data already (${name}). Restore into a new DATA_DIR, or name a new database in MONGODB_URI.`,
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

/** Wraps a server that this process did not start, and so must not stop. */
const wrapRunningServer = (uri: string): EmbeddedMongo => ({ uri, stop: async () => {} });

/** Returns the server at `MONGODB_URI`, or else starts the embedded server. */
async function openServer({ mongodbUri, dataDir, mongodSource }: Config): Promise<EmbeddedMongo> {
  if (mongodbUri) return wrapRunningServer(mongodbUri);
  const notify = (line: string): unknown => process.stderr.write(`${line}\n`);
  return startEmbeddedMongo({ dataDir, source: mongodSource, notify });
}

/**
 * Opens the server to back up. Never creates an embedded database, and shares the embedded server if a
 * running Quorum has it open.
 */
async function openExistingServer(config: Config): Promise<EmbeddedMongo> {
  if (config.mongodbUri) return openServer(config);
  const state = await readServerState(config.dataDir);
  if (!state)
    throw new SetupError(`DATA_DIR (${config.dataDir}) holds no database, and MONGODB_URI is not set.`);
  try {
    return await openServer(config);
  } catch (error) {
    if (error instanceof FolderInUseError) return wrapRunningServer(embeddedUriOf(state));
    throw error;
  }
}

/** Connects, runs the task, and then disconnects and stops the server. */
async function withDatabase<T>(server: EmbeddedMongo, task: (db: Db) => Promise<T>): Promise<T> {
  try {
    const connection = await connectToMongo(server.uri);
    return await task(connection.getClient().db(connection.name)).finally(() => connection.close());
  } catch (error) {
    if (!(error instanceof MongoError)) throw error;
    if (isDiskFullError(error)) throw new SetupError(DISK_FULL_ADVICE);
    // The server's error message is not shown, because it may quote a document.
    const reason = error instanceof MongoServerError ? (error.codeName ?? `code ${error.code}`) : error.name;
    throw new SetupError(`The database refused or broke off the copy (${reason}).`);
  } finally {
    await server.stop();
  }
}
