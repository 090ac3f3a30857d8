import type { FileReader } from "../../src/files/file-reader.js";

/** Long enough to reach the next test that reads a file, and no longer: an idle reader still watches its memory. */
const IDLE_MS = 20_000;

const spare = [];

/**
 * Hands a bot the reader processes that earlier bots left idle. Starting one and loading its libraries takes
 * longer than reading most files.
 */
export function lendReaders(files: FileReader): void {
  files.limits.idleMs = IDLE_MS;
  files.processes.push(...spare.splice(0));
}

/** Saves a bot's idle reader processes from its shutdown. Busy ones end with it. */
export function keepReaders(files: FileReader): void {
  spare.push(...files.processes.filter(({ state }) => state === "idle"));
  files.processes = files.processes.filter((reader) => !spare.includes(reader));
}
