import { mongo } from "mongoose";

/**
 * For writes whose loss costs only a repeat. A journaled write after it does not make it safe: the server may
 * crash and come back between the two.
 */
export const UNJOURNALED = { writeConcern: { w: 1, j: false } } as const;

/** A query must repeat a partial index's filter to use it. */
export const PRESENT = { $exists: true } as const;

export const DUPLICATE_KEY = 11000;

export const isDuplicateKey = (error: unknown): boolean =>
  error instanceof mongo.MongoServerError && error.code === DUPLICATE_KEY;

/** Whether the database could not be reached, as opposed to having refused something. */
export function isOutage(error: unknown): boolean {
  // The driver reports even a broken connection as a server's error, if it broke during a bulk write.
  if (error instanceof mongo.MongoBulkWriteError && error.errorResponse instanceof Error) {
    return isOutage(error.errorResponse);
  }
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
