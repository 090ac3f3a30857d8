import { createHash } from "node:crypto";
import { once } from "node:events";
import { rm, stat } from "node:fs/promises";
import { connect, createServer, type Server } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { SetupError } from "../../support/errors.js";

/**
 * How long to wait for the lock. A process that was just killed holds its sockets until the system has
 * cleaned it up.
 */
const LOCK_WAIT_MS = 1000;

export class FolderInUseError extends SetupError {}

export function createFolderInUseError(dataDir: string): SetupError {
  return new FolderInUseError(
    `DATA_DIR (${dataDir}) is in use by another Quorum or its mongod. Stop that one, or set another DATA_DIR.`,
  );
}

/**
 * Locks a folder for this process, and returns a function that unlocks it. The lock is a listening socket,
 * which the system closes when its owner ends. Unlike a pid file, a socket is not fooled by a reused pid or a
 * zombie.
 */
export async function lockFolder(realPath: string): Promise<() => void> {
  const address = await lockAddress(realPath);
  const deadline = Date.now() + LOCK_WAIT_MS;
  do {
    const server = await tryListen(address);
    if (server) return () => server.close();
    if (address.endsWith(".sock") && (await isAbandoned(address))) await rm(address, { force: true });
    await sleep(50);
  } while (Date.now() < deadline);
  throw createFolderInUseError(realPath);
}

/**
 * Returns the address of a folder's lock: an abstract socket on Linux, a named pipe on Windows, and elsewhere
 * a socket file.
 */
async function lockAddress(realPath: string): Promise<string> {
  // The path alone is not unique: containers on one network may mount different folders at the same path.
  const { dev, ino } = await stat(realPath, { bigint: true });
  const name = `quorum-${createHash("sha256").update(`${dev}:${ino}:${realPath}`).digest("hex").slice(0, 24)}`;
  if (process.platform === "linux") return `\0${name}`;
  if (process.platform === "win32") return `\\\\.\\pipe\\${name}`;
  return join(tmpdir(), `${name}.sock`);
}

/** Listens on the address, or returns undefined if it is already in use. */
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

/** Whether a socket file's owner has ended. Such a file outlives its owner, and then refuses connections. */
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
