import { setTimeout as sleep } from "node:timers/promises";
import { KeyedQueue } from "../support/async.js";

const LARGE_BYTES = 1_000_000;
const BYTES_PER_MS = 50_000;
const queue = new KeyedQueue();

/**
 * Makes large bodies wait their turn, with a pause after each in proportion to its size. Encoding a request
 * or parsing a reply blocks the event loop, and a comparison would otherwise process several in a row.
 */
export async function staggerIfLarge(bytes: number): Promise<void> {
  if (bytes < LARGE_BYTES) return;
  await new Promise<void>((start) => {
    void queue.run("all", () => {
      start();
      return sleep(bytes / BYTES_PER_MS);
    });
  });
}
