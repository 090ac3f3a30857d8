import { setTimeout as sleep } from "node:timers/promises";
import { KeyedQueue } from "../support/async.js";

const LARGE_BYTES = 1_000_000;
const BYTES_PER_MS = 50_000;
const queue = new KeyedQueue();

/**
 * Resolves at once for a small HTTP body. Large ones are let through one at a time, with a pause after each
 * in proportion to its size. Encoding a request or parsing a reply blocks the event loop, and a question put
 * to several models at once would otherwise block it several times in a row.
 */
export async function staggerIfLarge(bytes: number): Promise<void> {
  if (bytes < LARGE_BYTES) return;
  await new Promise<void>((start) => {
    // The caller continues as soon as it is first in the queue. The sleep delays only the next caller.
    void queue.run("all", () => {
      start();
      return sleep(bytes / BYTES_PER_MS);
    });
  });
}
