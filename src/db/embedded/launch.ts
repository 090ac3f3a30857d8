import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { ensureUser, stopLeftover } from "./access.js";
import { folderInUse } from "./lock.js";
import { MongodExit, type MongodProcess, spawnMongod } from "./mongod-process.js";
import { dbPathIn, type ServerState, writeState } from "./state.js";

/** How long the server of an earlier run may take to let go of the folder. */
const HANDOVER_MS = 15_000;

export interface Launched {
  mongod: MongodProcess;
  state: ServerState;
}

/** Starts a server on exactly this port. The caller holds the folder's lock. */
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

/** Starts a server once the last run's has gone, on the last run's port if that is free. */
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
