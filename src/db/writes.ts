import { type Connection, mongo } from "mongoose";

/**
 * For writes whose loss costs only a repeat. A journaled write after it does not make it safe: the server may
 * crash and come back, or be replaced, between the two.
 */
export const UNJOURNALED = { writeConcern: { w: 1, j: false } } as const;

/**
 * For writes that a process goes on to act upon, such as a longer lease. A standalone server takes them as
 * `UNJOURNALED`. A replica set must copy them, since a primary that is cut off would agree to anything.
 */
export function replicated(connection: Connection): { writeConcern: mongo.WriteConcernSettings } {
  const { w, wtimeoutMS } = connection.getClient().writeConcern ?? {};
  return { writeConcern: { w, wtimeoutMS, journal: false } };
}

/** A query must repeat a partial index's filter to use it. */
export const PRESENT = { $exists: true } as const;

export const DUPLICATE_KEY = 11000;

export const isDuplicateKey = (error: unknown): boolean =>
  error instanceof mongo.MongoServerError && error.code === DUPLICATE_KEY;

/** Whether the database was away, as opposed to having refused something. A write may still have been made. */
export function isDbOutage(error: unknown): boolean {
  if (error instanceof mongo.MongoBulkWriteError) {
    // The driver reports even a broken connection as a server's error, if it broke during a bulk write.
    if (error.errorResponse instanceof Error) return isDbOutage(error.errorResponse);
    // The error's own code is only that of the first write to fail.
    if ([error.writeErrors].flat().some(({ code }) => OUTAGE_CODES.has(code))) return true;
  }
  if (error instanceof mongo.MongoServerError) {
    return error.hasErrorLabel("RetryableWriteError") || OUTAGE_CODES.has(Number(error.code));
  }
  return (
    error instanceof mongo.MongoNetworkError ||
    error instanceof mongo.MongoServerSelectionError ||
    error instanceof mongo.MongoNotConnectedError
  );
}

const OUTAGE_CODES = new Set(
  Object.values({
    HostUnreachable: 6,
    HostNotFound: 7,
    WriteConcernFailed: 64,
    NetworkTimeout: 89,
    ShutdownInProgress: 91,
    FailedToSatisfyReadPreference: 133,
    ReadConcernMajorityNotAvailableYet: 134,
    PrimarySteppedDown: 189,
    ExceededTimeLimit: 262,
    SocketException: 9001,
    NotWritablePrimary: 10107,
    InterruptedAtShutdown: 11600,
    InterruptedDueToReplStateChange: 11602,
    NotPrimaryNoSecondaryOk: 13435,
    NotPrimaryOrSecondary: 13436,
  }),
);
