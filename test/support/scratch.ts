import { existsSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";

const MEMORY = "/dev/shm";

/** A container's is often too small. */
function hasRoom() {
  const { bavail, bsize } = statfsSync(MEMORY);
  return bavail * bsize > 2 ** 31;
}

/** Where tests keep a database's files: in memory if possible, since mongod flushes at every step. */
export const SCRATCH = existsSync(MEMORY) && hasRoom() ? MEMORY : tmpdir();
