import type { Config } from "../config/config.js";
import { SetupError } from "../support/errors.js";
import { FolderInUseError } from "./embedded/lock.js";
import { startEmbeddedMongo } from "./embedded/server.js";
import { readServerState } from "./embedded/state.js";
import { isOutOfSupport, outOfSupportNote } from "./end-of-life.js";
import { connectToMongo } from "./store.js";

/**
 * Returns the database's line in `quorum doctor`. A server that is out of support still works, so it is
 * reported without failing the check.
 */
export async function describeDatabase({ mongodbUri, dataDir, mongodSource }: Config): Promise<string> {
  if (mongodbUri) return describeVersion(await fetchServerVersion(mongodbUri), false);
  try {
    const notify = (line: string): unknown => process.stderr.write(`${line}\n`);
    const embedded = await startEmbeddedMongo({ dataDir, source: mongodSource, notify, warnIfOld: false });
    const version = await fetchServerVersion(embedded.uri).finally(() => embedded.stop());
    return `embedded in ${dataDir}, ${describeVersion(version, true)}`;
  } catch (error) {
    if (!(error instanceof FolderInUseError)) throw error;
    const series = (await readServerState(dataDir))?.series;
    const version = series ? `. It is ${describeVersion(series, true)}` : "";
    return `embedded in ${dataDir}, and not opened: a running Quorum is using it${version}`;
  }
}

function describeVersion(version: string, isEmbedded: boolean): string {
  return `MongoDB ${version}${isOutOfSupport(version) ? `, which ${outOfSupportNote(isEmbedded)}` : ""}`;
}

/** Returns the server's version, after checking that the user may read the database. */
async function fetchServerVersion(uri: string): Promise<string> {
  const connection = await connectToMongo(uri);
  try {
    await connection.collection("meta").findOne();
    const { version } = await connection.getClient().db("admin").command({ buildInfo: 1 });
    return version;
  } catch {
    throw new SetupError(
      "MONGODB_URI: this user may not read the database. Give it the readWrite role there.",
    );
  } finally {
    await connection.close();
  }
}
