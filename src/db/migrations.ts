import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Connection } from "mongoose";
import { SetupError } from "../support/errors.js";
import type { Leases } from "./leases.js";
import { withDerivedTextFields } from "./messages/loose-words.js";
import { addCopySources } from "./messages/migrations/copy-sources.js";
import { addHiddenNames } from "./messages/migrations/hidden-names.js";

/**
 * Takes the data from one schema version to the next. A migration may be interrupted, so it must be safe to
 * run again.
 */
type Migration = (connection: Connection) => Promise<void>;

/**
 * The migrations in order, starting with version 1 to 2. Indexes need no migration: they are created at
 * start-up.
 */
const MIGRATIONS: Migration[] = [
  // Version 1 stored a blind answer masked in `text`, and its original text in `unmasked`.
  async (connection) => {
    const messages = connection.collection<{ unmasked: string }>("messages");
    for await (const { _id, unmasked: text } of messages.find({ unmasked: { $type: "string" } }))
      await messages.updateOne({ _id }, { $set: withDerivedTextFields({ text }), $unset: { unmasked: 1 } });
  },
  async (connection) => {
    await addHiddenNames(connection);
    await addCopySources(connection);
  },
];

const LEASE_MS = 10_000;

/**
 * Brings the database up to the current schema version, under a lease so that one process migrates at a time.
 * A new database starts at the current version. Throws if the database is newer than this release.
 */
export async function migrate(
  connection: Connection,
  leases: Leases,
  migrations = MIGRATIONS,
): Promise<void> {
  const currentVersion = migrations.length + 1;
  const meta = connection.collection<{ _id: string; version: number }>("meta");
  const readStoredVersion = async (): Promise<number> => {
    const stored = await meta.findOneAndUpdate(
      { _id: "schema" },
      { $setOnInsert: { version: currentVersion } },
      { upsert: true },
    );
    const version = stored?.version ?? currentVersion;
    if (version <= currentVersion) return version;
    throw new SetupError(
      `The database (MONGODB_URI or DATA_DIR) has schema version ${version}, and this Quorum knows ${currentVersion}: upgrade Quorum.`,
    );
  };
  if ((await readStoredVersion()) === currentVersion) return;

  const holder = randomUUID();
  const holdLease = (): Promise<boolean> => leases.hold("migration", holder, new Date(Date.now() + LEASE_MS));
  while (!(await holdLease())) await sleep(200);
  const renewalTimer = setInterval(() => holdLease().catch(() => {}), LEASE_MS / 4);
  try {
    for (const migration of migrations.slice((await readStoredVersion()) - 1)) {
      await migration(connection);
      await meta.updateOne({ _id: "schema" }, { $inc: { version: 1 } });
    }
  } finally {
    clearInterval(renewalTimer);
    await leases.release("migration", holder);
  }
}
