import { createHash } from "node:crypto";
import { once } from "node:events";
import { rm, stat } from "node:fs/promises";
import { connect, createServer, type Server } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { SetupError } from "../../support/errors.js";

/** A process that was killed a moment ago holds its sockets until the system has cleared it away. */
const PATIENCE_MS = 1000;

export class FolderInUse extends SetupError {}

export function folderInUse(dataDir: string): SetupError {
  return new FolderInUse(
    `DATA_DIR (${dataDir}) is in use by another Quorum or its mongod. Stop that one, or set another DATA_DIR.`,
  );
}

/**
 * Claims a folder for this process, and returns how to let go. The lock is a listening socket, which the
 * system closes with its owner. Unlike a pid file, it is not fooled by a reused pid or a zombie.
 */
export async function lockFolder(realPath: string): Promise<() => void> {
  const address = await lockAddress(realPath);
  const deadline = Date.now() + PATIENCE_MS;
  do {
    const server = await tryListen(address);
    if (server) return () => server.close();
    if (address.endsWith(".sock") && (await isAbandoned(address))) await rm(address, { force: true });
    await sleep(50);
  } while (Date.now() < deadline);
  throw folderInUse(realPath);
}

async function lockAddress(realPath: string): Promise<string> {
  // Containers on one network may mount different folders at the same path.
  const { dev, ino } = await stat(realPath, { bigint: true });
  const name = `quorum-${createHash("sha256").update(`${dev}:${ino}:${realPath}`).digest("hex").slice(0, 24)}`;
  if (process.platform === "linux") return `\0${name}`;
  if (process.platform === "win32") return `\\\\.\\pipe\\${name}`;
  return join(tmpdir(), `${name}.sock`);
}

async function tryListen(address: string): Promise<Server | undefined> {
  const server = createServer((socket) => socket.destroy()).listen(address);
  try {
    await once(server, "listening");
    return server;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EADDRINUSE") return undefined;
    throw error;
  }
}

/** A socket that is a file outlives its owner, and then refuses connections. */
async function isAbandoned(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, "connect");
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ECONNREFUSED";
  } finally {
    socket.destroy();
  }
}
