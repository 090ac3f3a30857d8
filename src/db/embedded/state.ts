import { existsSync } from "node:fs";
import { readFile, rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { decodeText } from "../../support/decode-text.js";
import { SetupError } from "../../support/errors.js";

const stateSchema = z.object({
  password: z.string().min(1),
  /** The MongoDB release series, such as "8.0", that created the data. */
  series: z.string().regex(/^\d+\.\d+$/),
  port: z.int().min(1).max(65_535),
});

/** What one start of the embedded server passes on to the next, in `mongodb.json`. */
export type ServerState = z.infer<typeof stateSchema>;

export function dbPathIn(dataDir: string): string {
  return join(dataDir, "mongodb");
}

function statePathIn(dataDir: string): string {
  return join(dataDir, "mongodb.json");
}

/**
 * Reads the saved state, or returns undefined if there is no database yet. Throws if a database has lost its
 * state.
 */
export async function readServerState(dataDir: string): Promise<ServerState | undefined> {
  // Any one of these files counts as a database. If only one were checked and it went missing, the database
  // would be taken for new, and its saved password would be overwritten.
  const databaseFiles = ["WiredTiger", "WiredTiger.wt", "_mdb_catalog.wt"];
  if (!databaseFiles.some((name) => existsSync(join(dbPathIn(dataDir), name)))) return undefined;
  const path = statePathIn(dataDir);
  const text = existsSync(path) ? decodeText(await readFile(path))?.text : undefined;
  try {
    return stateSchema.parse(JSON.parse(text ?? ""));
  } catch {
    // No cause is attached, because a JSON error quotes the text, which contains the password.
    throw new SetupError(
      `DATA_DIR holds a database, but ${path}, which has its password, is missing or damaged. Restore that file, or set another DATA_DIR.`,
    );
  }
}

/** Replaces the state file atomically. Only its owner can read the file. */
export async function writeServerState(dataDir: string, state: ServerState): Promise<void> {
  const path = statePathIn(dataDir);
  await writeFile(`${path}.new`, `${JSON.stringify(state, null, 2)}\n`, { mode: 0o600, flush: true });
  await rename(`${path}.new`, path);
}
