/** The running and waiting calls under one queue key. */
interface CallQueue {
  running: number;
  waiting: (() => void)[];
  /** Whether these are background calls, whose results no person is waiting for. */
  background: boolean;
}

const hasPriorityOver = (a: CallQueue, b: CallQueue): boolean =>
  a.background === b.background ? a.running < b.running : b.background;

/**
 * Limits how many model calls run at once. A free slot goes to the queue with the fewest running calls, and
 * tied queues take turns. Background calls come last, and leave one slot free unless there is only one.
 */
export class FairSlots {
  private readonly queues = new Map<string, CallQueue>();

  private freeSlots: number;

  constructor(private readonly size: number) {
    this.freeSlots = size;
  }

  /**
   * Runs the task once a slot is free. Tasks with the same `queueKey`, such as one person's, share a queue.
   * Rejects, without running the task, if the signal is aborted during the wait.
   */
  async run<T>(
    queueKey: string,
    signal: AbortSignal,
    task: () => Promise<T>,
    background = false,
  ): Promise<T> {
    signal.throwIfAborted();
    const queue = this.queues.get(queueKey) ?? { running: 0, waiting: [], background };
    this.queues.set(queueKey, queue);
    try {
      await this.acquire(queue, signal);
      try {
        return await task();
      } finally {
        this.freeSlots++;
        queue.running--;
        // Of tied queues, the first in the map gets the next slot, so this queue is moved to the end.
        this.queues.delete(queueKey);
        this.queues.set(queueKey, queue);
        this.grant();
      }
    } finally {
      if (queue.running + queue.waiting.length === 0) this.queues.delete(queueKey);
    }
  }

  private acquire(queue: CallQueue, signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const onAbort = (): void => {
        queue.waiting.splice(queue.waiting.indexOf(onGranted), 1);
        reject(signal.reason);
      };
      const onGranted = (): void => {
        signal.removeEventListener("abort", onAbort);
        resolve();
      };
      signal.addEventListener("abort", onAbort, { once: true });
      queue.waiting.push(onGranted);
      this.grant();
    });
  }

  /** Gives one free slot to the waiting call that is next in line, if any. */
  private grant(): void {
    if (this.freeSlots === 0) return;
    let next: CallQueue | undefined;
    for (const queue of this.queues.values()) {
      if (queue.waiting.length > 0 && (!next || hasPriorityOver(queue, next))) next = queue;
    }
    if (!next || (next.background && this.freeSlots === 1 && this.size > 1)) return;
    this.freeSlots--;
    next.running++;
    next.waiting.shift()?.();
  }
}
