import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "./logger.js";

/** Runs the tasks with the same key one after another, in the order in which they were given. */
export class KeyedQueue {
  private readonly tails = new Map<string, Promise<unknown>>();

  /**
   * Runs the task after all earlier tasks with the key. With several keys, the task joins all of their queues
   * at once.
   */
  run<T>(key: string | string[], task: () => Promise<T>): Promise<T> {
    const keys = [key].flat();
    const ahead = keys.flatMap((each) => this.tails.get(each) ?? []);
    const result = ahead.length > 0 ? Promise.all(ahead).then(task) : task();
    const tail: Promise<void> = result
      .catch(() => {})
      .then(() => {
        for (const each of keys) if (this.tails.get(each) === tail) this.tails.delete(each);
      });
    for (const each of keys) this.tails.set(each, tail);
    return result;
  }
}

/**
 * Runs a task now, and again `everyMs` after each run ends. Only the first of consecutive failures is logged.
 * Returns a function that stops the loop and waits for the current run.
 */
export function repeat(
  name: string,
  everyMs: number,
  log: Logger,
  task: () => Promise<void>,
): () => Promise<void> {
  const stopping = new AbortController();
  const loop = (async (): Promise<void> => {
    let isFailing = false;
    while (!stopping.signal.aborted) {
      try {
        await task();
        isFailing = false;
      } catch (err) {
        if (!isFailing) log.warn({ err }, `${name} failed and will be tried again`);
        isFailing = true;
      }
      await sleep(everyMs, undefined, { signal: stopping.signal }).catch(() => {});
    }
  })();
  return () => {
    stopping.abort();
    return loop;
  };
}

/**
 * Returns a retry delay that doubles from half a second, with jitter so that callers who failed together do
 * not retry together.
 */
export function backOffMs(failures: number, capMs: number): number {
  return Math.min(capMs, 250 * 2 ** failures) * (0.75 + Math.random() / 4);
}

/**
 * Returns how long to wait before looking again at something that began at `startedAt`. The delay grows with
 * the time waited, so that a quick result is noticed quickly and a slow one costs few queries.
 */
export const pollDelayMs = (startedAt: number, capMs: number): number =>
  Math.min(10 + (Date.now() - startedAt) / 8, capMs);

/** Polls the condition. Resolves to true once the condition holds, or to false when the time is up. */
export async function waitUntil(
  condition: () => boolean | Promise<boolean>,
  timeoutMs: number,
  everyMs = 25,
): Promise<boolean> {
  const deadline = Date.now() + timeoutMs;
  while (!(await condition())) {
    if (Date.now() >= deadline) return false;
    await sleep(everyMs);
  }
  return true;
}

/**
 * Resolves to the promise's value, or to undefined if the deadline (in epoch milliseconds) comes first.
 * Nothing is cancelled.
 */
export function byDeadline<T>(promise: Promise<T>, deadline: number): Promise<T | undefined> {
  return Promise.race([promise, sleep(Math.max(0, deadline - Date.now()), undefined, { ref: false })]);
}

/** Returns a function that calls `load` the first time, and returns the same promise every time. */
export function once<T>(load: () => Promise<T>): () => Promise<T> {
  let loading: Promise<T> | undefined;
  return () => {
    loading ??= load();
    return loading;
  };
}

const MAX_BLOCKING_MS = 10;

/**
 * Iterates over the items, and lets the event loop run every few milliseconds, so that a long loop does not
 * block the process.
 */
export async function* yieldingToEventLoop<T>(items: Iterable<T>): AsyncGenerator<T> {
  let since = performance.now();
  for (const item of items) {
    yield item;
    if (performance.now() - since < MAX_BLOCKING_MS) continue;
    await new Promise(setImmediate);
    since = performance.now();
  }
}
