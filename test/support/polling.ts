import { setTimeout as sleep } from "node:timers/promises";
import type { MongoClient } from "mongodb";

const PATIENCE_MS = Number(process.env.TEST_PATIENCE_MS ?? 30_000);
const LONGEST_PAUSE_MS = 200;
/** How long a database client must have had no command under way to count as idle. */
const IDLE_MS = 10;

/** Tries `check` until it passes, less often the longer that takes: looking costs the CPU that the bot needs. */
export async function until(check, beforeEachTry = async () => {}) {
  const began = performance.now();
  for (;;) {
    await beforeEachTry();
    try {
      return await check();
    } catch (error) {
      const waited = performance.now() - began;
      if (waited > PATIENCE_MS) throw error;
      await sleep(Math.min(20 + waited / 5, LONGEST_PAUSE_MS));
    }
  }
}

/**
 * Returns a function that waits until the client is idle, or for `LONGEST_PAUSE_MS` if it stays busy. A bot that
 * is still using its database has seldom finished, so a query to ask whether it has would be wasted.
 */
export function watchForIdle(client: MongoClient): () => Promise<void> {
  const inUse = new Set();
  let uses = 0;
  client.on("connectionCheckedOut", ({ connectionId }) => {
    inUse.add(connectionId);
    uses++;
  });
  client.on("connectionCheckedIn", ({ connectionId }) => inUse.delete(connectionId));
  return async () => {
    for (let waited = 0; waited < LONGEST_PAUSE_MS; waited += IDLE_MS) {
      const usesBefore = uses;
      await sleep(IDLE_MS);
      if (inUse.size === 0 && uses === usesBefore) return;
    }
  };
}
