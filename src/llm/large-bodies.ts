import { setTimeout as sleep } from "node:timers/promises";
import { KeyedQueue } from "../support/async.js";

const LARGE_BYTES = 1_000_000;
const BYTES_PER_MS = 50_000;
const turns = new KeyedQueue();

/** Encoding a request or parsing a reply holds the process, so large ones, such as a comparison's, start a moment apart. */
export async function takeTurnIfLarge(bytes: number): Promise<void> {
  if (bytes < LARGE_BYTES) return;
  await new Promise<void>((start) => {
    void turns.run("all", () => {
      start();
      return sleep(bytes / BYTES_PER_MS);
    });
  });
}
