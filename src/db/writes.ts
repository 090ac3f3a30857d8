import { type Model, mongo, type SchemaOptions } from "mongoose";

export const SCHEMA_OPTIONS = { versionKey: false, minimize: false } as const satisfies SchemaOptions;

/** For writes that a replay restores or that the next one replaces. Every other write waits for the journal. */
export const UNJOURNALED = { writeConcern: { w: 1, j: false } } as const;

const DUPLICATE_KEY = 11000;

export function isDuplicateKey(error: unknown): boolean {
  if (error instanceof mongo.MongoBulkWriteError) {
    const refusals = [error.writeErrors].flat();
    return refusals.length > 0 && error.code === DUPLICATE_KEY;
  }
  return error instanceof mongo.MongoServerError && error.code === DUPLICATE_KEY;
}

/** Inserts those documents that are not there yet. False if any was. */
export async function insertMissing<T>(
  model: Model<T>,
  documents: T[],
  options: mongo.BulkWriteOptions = {},
): Promise<boolean> {
  try {
    await model.collection.insertMany(documents as mongo.Document[], { ordered: false, ...options });
    return true;
  } catch (error) {
    if (isDuplicateKey(error)) return false;
    throw error;
  }
}

/** Whether the database could not be reached, as opposed to having refused something. */
export function isOutage(error: unknown): boolean {
  if (error instanceof mongo.MongoServerError) {
    return error.hasErrorLabel("RetryableWriteError") || SHUTDOWN_CODES.has(Number(error.code));
  }
  return (
    error instanceof mongo.MongoNetworkError ||
    error instanceof mongo.MongoServerSelectionError ||
    error instanceof mongo.MongoNotConnectedError
  );
}

/** ShutdownInProgress, PrimarySteppedDown, NotWritablePrimary, two interruptions, and two "not primary". */
const SHUTDOWN_CODES = new Set([91, 189, 10107, 11600, 11602, 13435, 13436]);
