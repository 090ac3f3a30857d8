import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { ensureUser, stopLeftoverServer } from "./access.js";
import { createFolderInUseError } from "./lock.js";
import { MongodExitError, type MongodProcess, spawnMongod } from "./mongod-process.js";
import { dbPathIn, type ServerState, writeServerState } from "./state.js";

/** How long the server of an earlier run may take to release the data folder. */
const FOLDER_RELEASE_WAIT_MS = 15_000;

export interface LaunchedMongod {
  mongod: MongodProcess;
  state: ServerState;
}

/**
 * Starts a server on exactly `state.port`, and waits until it is ready. The caller must hold the data
 * folder's lock.
 */
export async function launchMongod(
  binary: string,
  dataDir: string,
  state: ServerState,
): Promise<MongodProcess> {
  const mongod = spawnMongod(binary, dbPathIn(dataDir), state.port);
  try {
    await mongod.ready;
    await ensureUser(state);
    return mongod;
  } catch (error) {
    await mongod.stop();
    throw error;
  }
}

/**
 * Starts a server once the previous run's server has gone, on the previous run's port if that is free. Saves
 * the port that was used.
 */
export async function launchAfterPreviousRun(
  binary: string,
  dataDir: string,
  previousState: ServerState,
): Promise<LaunchedMongod> {
  const deadline = Date.now() + FOLDER_RELEASE_WAIT_MS;
  for (;;) {
    const state = { ...previousState, port: await findFreePort(previousState.port) };
    try {
      const mongod = await launchMongod(binary, dataDir, state);
      await writeServerState(dataDir, state).catch(async (error: unknown) => {
        await mongod.stop();
        throw error;
      });
      return { mongod, state };
    } catch (error) {
      if (!(error instanceof MongodExitError && (error.isFolderInUse || error.isPortInUse))) throw error;
      if (Date.now() > deadline) throw error.isFolderInUse ? createFolderInUseError(dataDir) : error;
      if (error.isFolderInUse) await stopLeftoverServer(previousState, dbPathIn(dataDir));
      await sleep(100);
    }
  }
}

/** Returns the preferred port if it is free on loopback, or else any free port. 0 means no preference. */
export async function findFreePort(preferred = 0): Promise<number> {
  const probe = createServer((socket) => socket.destroy()).listen(preferred, "127.0.0.1");
  try {
    await once(probe, "listening");
  } catch (error) {
    if (preferred === 0) throw error;
    return findFreePort();
  }
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}
