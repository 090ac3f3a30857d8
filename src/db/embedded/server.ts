import { randomBytes } from "node:crypto";
import { mkdir, realpath } from "node:fs/promises";
import type { Config } from "../../config/config.js";
import { SetupError } from "../../support/errors.js";
import { isOutOfSupport, outOfSupportNote, releaseSeriesOf } from "../end-of-life.js";
import { embeddedUriOf } from "./access.js";
import { resolveMongod } from "./binary.js";
import type { Notify } from "./downloads.js";
import { adviseOnStartFailure } from "./failure-advice.js";
import { findFreePort, launchAfterPreviousRun } from "./launch.js";
import { lockFolder } from "./lock.js";
import { dbPathIn, readServerState, type ServerState, writeServerState } from "./state.js";
import { summarizeError } from "./summarize-error.js";
import { superviseMongod } from "./supervisor.js";

interface EmbeddedOptions {
  dataDir: string;
  source: Config["mongodSource"];
  /** Receives progress and warnings, one line at a time. */
  notify: Notify;
  /**
   * Whether to warn of a version that is out of support. Default: true. False for a caller that reports the
   * version itself.
   */
  warnIfOld?: boolean;
}

export interface EmbeddedMongo {
  /** The connection string, which contains the password. */
  uri: string;
  stop(): Promise<void>;
}

/** Runs a real `mongod` on loopback, with its data in `dataDir`, until it is stopped or this process ends. */
export async function startEmbeddedMongo(options: EmbeddedOptions): Promise<EmbeddedMongo> {
  let unlock: (() => void) | undefined;
  try {
    await mkdir(dbPathIn(options.dataDir), { recursive: true, mode: 0o700 });
    const dataDir = await realpath(options.dataDir);
    unlock = await lockFolder(dataDir);
    const { uri, stop } = await startInLockedFolder({ ...options, dataDir });
    return { uri, stop: () => stop().finally(unlock) };
  } catch (cause) {
    unlock?.();
    if (cause instanceof SetupError) throw cause;
    const reason = summarizeError(cause).replace(/\.$/, "");
    throw new SetupError(
      // The advice is chosen by keywords in the reason, so the folder's path, which could contain one, is
      // removed first.
      `The embedded MongoDB cannot start in DATA_DIR (${options.dataDir}): ${reason}. ${adviseOnStartFailure(reason.replaceAll(options.dataDir, ""))}`,
      { cause },
    );
  }
}

async function startInLockedFolder(options: EmbeddedOptions): Promise<EmbeddedMongo> {
  const { dataDir, source, notify, warnIfOld = true } = options;
  const saved = await readServerState(dataDir);
  const { path, version } = await resolveMongod({ source, series: saved?.series, notify });
  const launched = await launchAfterPreviousRun(
    path,
    dataDir,
    saved ?? (await createState(dataDir, version)),
  );
  if (warnIfOld && isOutOfSupport(version))
    notify(`The embedded MongoDB ${version} ${outOfSupportNote(true)}`);
  return { uri: embeddedUriOf(launched.state), stop: superviseMongod(path, dataDir, launched, notify) };
}

/**
 * Creates and saves the state of a new database. Must run before the server's first start, so that data never
 * exists without its password.
 */
async function createState(dataDir: string, version: string): Promise<ServerState> {
  const state = {
    password: randomBytes(24).toString("hex"),
    series: releaseSeriesOf(version),
    port: await findFreePort(),
  };
  await writeServerState(dataDir, state);
  return state;
}
