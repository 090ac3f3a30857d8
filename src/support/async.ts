import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "./logger.js";

/** Runs tasks of one key one after another, in the order they were given. */
export class KeyedQueue {
  private readonly tails = new Map<string, Promise<unknown>>();

  run<T>(key: string, task: () => Promise<T>): Promise<T> {
    const result = this.tails.get(key)?.then(task) ?? task();
    const tail = result
      .catch(() => {})
      .then(() => {
        if (this.tails.get(key) === tail) this.tails.delete(key);
      });
    this.tails.set(key, tail);
    return result;
  }
}

/** Runs a task now and then again `everyMs` after each run ends. A failure is logged once until it mends. */
export function repeat(
  name: string,
  everyMs: number,
  log: Logger,
  task: () => Promise<void>,
): () => Promise<void> {
  const stopping = new AbortController();
  const loop = (async (): Promise<void> => {
    let failing = false;
    while (!stopping.signal.aborted) {
      try {
        await task();
        failing = false;
      } catch (err) {
        if (!failing) log.warn({ err }, `${name} failed and will be tried again`);
        failing = true;
      }
      await sleep(everyMs, undefined, { signal: stopping.signal }).catch(() => {});
    }
  })();
  return () => {
    stopping.abort();
    return loop;
  };
}

/** Doubles from half a second, with jitter so that those who failed together do not return together. */
export function backOffMs(failures: number, capMs: number): number {
  return Math.min(capMs, 250 * 2 ** failures) * (0.75 + Math.random() / 4);
}

/** Resolves when the condition holds (true) or the time is up (false). */
export async function waitUntil(
  condition: () => boolean | Promise<boolean>,
  timeoutMs: number,
): Promise<boolean> {
  const deadline = Date.now() + timeoutMs;
  while (!(await condition())) {
    if (Date.now() >= deadline) return false;
    await sleep(25);
  }
  return true;
}

/** Loads on the first call, and gives every later one the same promise. */
export function once<T>(load: () => Promise<T>): () => Promise<T> {
  let loading: Promise<T> | undefined;
  return () => {
    loading ??= load();
    return loading;
  };
}
