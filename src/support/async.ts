import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "./logger.js";

/** Runs tasks of one key one after another, in the order they were given. */
export class KeyedQueue {
  private readonly tails = new Map<string, Promise<unknown>>();

  /** With several keys, the task takes its place in each queue at once. */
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
  everyMs = 25,
): Promise<boolean> {
  const deadline = Date.now() + timeoutMs;
  while (!(await condition())) {
    if (Date.now() >= deadline) return false;
    await sleep(everyMs);
  }
  return true;
}

/** Undefined if it has not come by then. The work itself goes on. */
export function byDeadline<T>(work: Promise<T>, deadline: number): Promise<T | undefined> {
  return Promise.race([work, sleep(Math.max(0, deadline - Date.now()), undefined, { ref: false })]);
}

/** Loads on the first call, and gives every later one the same promise. */
export function once<T>(load: () => Promise<T>): () => Promise<T> {
  let loading: Promise<T> | undefined;
  return () => {
    loading ??= load();
    return loading;
  };
}

const LONGEST_TURN_MS = 10;

/** For a long loop: lets the rest of the process run every few milliseconds. */
export async function* yieldingToEventLoop<T>(items: Iterable<T>): AsyncGenerator<T> {
  let since = performance.now();
  for (const item of items) {
    yield item;
    if (performance.now() - since < LONGEST_TURN_MS) continue;
    await new Promise(setImmediate);
    since = performance.now();
  }
}
