import { type Db, MongoClient, MongoServerError } from "mongodb";
import type { ServerState } from "./state.js";

const USER = "quorum";
const AUTHENTICATION_FAILED = 18;

/**
 * Returns the embedded server's connection string. Without `journal=true`, a killed server loses writes that
 * it has acknowledged.
 */
export function embeddedUriOf({ password, port }: ServerState): string {
  return `mongodb://${USER}:${encodeURIComponent(password)}@127.0.0.1:${port}/quorum?authSource=admin&journal=true`;
}

/**
 * Creates the database user if it is missing. Runs at every start, because the first start may have been
 * interrupted before it created the user.
 */
export async function ensureUser(state: ServerState): Promise<void> {
  try {
    await withAdmin(embeddedUriOf(state), 30_000, (admin) => admin.command({ ping: 1 }));
  } catch (error) {
    if (!(error instanceof MongoServerError && error.code === AUTHENTICATION_FAILED)) throw error;
    // A server with no users lets a loopback client create the first one, and nothing else.
    await withAdmin(`mongodb://127.0.0.1:${state.port}`, 30_000, (admin) =>
      admin.command({ createUser: USER, pwd: state.password, roles: ["root"], writeConcern: { j: true } }),
    ).catch((cause: unknown) => {
      throw cause instanceof MongoServerError ? new Error("it refuses the password in mongodb.json") : cause;
    });
  }
}

/**
 * Asks a server left over from an earlier run to stop. Errors are ignored: the next launch shows whether the
 * server stopped.
 */
export async function stopLeftoverServer(state: ServerState, dbPath: string): Promise<void> {
  await withAdmin(embeddedUriOf(state), 1000, async (admin) => {
    const { parsed } = await admin.command({ getCmdLineOpts: 1 });
    // A copy of the data folder has the same password and port, and the copy's server must be left running.
    if (parsed.storage.dbPath === dbPath) await admin.command({ shutdown: 1 });
  }).catch(() => undefined);
}

async function withAdmin(
  uri: string,
  timeoutMs: number,
  task: (admin: Db) => Promise<unknown>,
): Promise<void> {
  const client = new MongoClient(uri, {
    connectTimeoutMS: timeoutMs,
    serverSelectionTimeoutMS: timeoutMs,
    socketTimeoutMS: timeoutMs,
  });
  try {
    await task(client.db("admin"));
  } finally {
    await client.close();
  }
}
