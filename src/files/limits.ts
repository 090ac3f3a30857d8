export const READING = {
  /** Two, so that one slow file holds up nobody else. */
  processes: 2,
  timeMs: 30_000,
  /** All that a process holds, buffers and native code included. */
  memoryMegabytes: 400,
  idleMs: 3000,
};

export type ReadingLimits = typeof READING;

export const MAX_UNZIPPED_MEGABYTES = 100;

/** More than any window holds, and small enough for one MongoDB document in any script. */
export const MAX_TEXT_LENGTH = 4_000_000;

/** What is read from inside one shared file, at every depth together. */
export const PARTS = { files: 10, megabytes: 20, scannedPages: 20 };
