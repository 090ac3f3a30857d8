import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { ensureUser, stopLeftover } from "./access.js";
import { folderInUse } from "./lock.js";
import { MongodExit, type MongodProcess, spawnMongod } from "./mongod-process.js";
import { dbPathIn, type ServerState, writeState } from "./state.js";

/** How long the server of an earlier run may take to release the data folder. */
const HANDOVER_MS = 15_000;

export interface Launched {
  mongod: MongodProcess;
  state: ServerState;
}

/**
 * Starts a server on exactly `state.port`, and waits until it is ready. The caller must hold the data
 * folder's lock.
 */
export async function launch(binary: string, dataDir: string, state: ServerState): Promise<MongodProcess> {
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
export async function takeOver(binary: string, dataDir: string, last: ServerState): Promise<Launched> {
  const deadline = Date.now() + HANDOVER_MS;
  for (;;) {
    const state = { ...last, port: await freePort(last.port) };
    try {
      const mongod = await launch(binary, dataDir, state);
      await writeState(dataDir, state).catch(async (error: unknown) => {
        await mongod.stop();
        throw error;
      });
      return { mongod, state };
    } catch (error) {
      if (!(error instanceof MongodExit && (error.isFolderInUse || error.isPortInUse))) throw error;
      if (Date.now() > deadline) throw error.isFolderInUse ? folderInUse(dataDir) : error;
      if (error.isFolderInUse) await stopLeftover(last, dbPathIn(dataDir));
      await sleep(100);
    }
  }
}

/** Returns the preferred port if it is free on loopback, or else any free port. */
export async function freePort(preferred = 0): Promise<number> {
  const probe = createServer((socket) => socket.destroy()).listen(preferred, "127.0.0.1");
  try {
    await once(probe, "listening");
  } catch (error) {
    if (preferred === 0) throw error;
    return freePort();
  }
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}
