/** The running and waiting calls under one queue key. */
interface Share {
  running: number;
  waiting: (() => void)[];
  /** Whether nobody is waiting for this queue's calls. */
  background: boolean;
}

const isBefore = (a: Share, b: Share): boolean =>
  a.background === b.background ? a.running < b.running : b.background;

/**
 * Limits how many model calls run at once. A free slot goes to the queue with the fewest running calls, and
 * tied queues take turns. Background calls come last, and leave one slot free unless there is only one.
 */
export class FairSlots {
  private readonly shares = new Map<string, Share>();

  private free: number;

  constructor(private readonly size: number) {
    this.free = size;
  }

  /**
   * Runs the task once a slot is free. Tasks with the same `queueKey`, such as one person's, share a queue.
   * Rejects, without running the task, if the signal is aborted during the wait.
   */
  async run<T>(person: string, signal: AbortSignal, task: () => Promise<T>, background = false): Promise<T> {
    signal.throwIfAborted();
    const share = this.shares.get(person) ?? { running: 0, waiting: [], background };
    this.shares.set(person, share);
    try {
      await this.acquire(share, signal);
      try {
        return await task();
      } finally {
        this.free++;
        share.running--;
        // The map's order is the order of turns, so the queue is moved to the end.
        this.shares.delete(person);
        this.shares.set(person, share);
        this.grant();
      }
    } finally {
      if (share.running + share.waiting.length === 0) this.shares.delete(person);
    }
  }

  private acquire(share: Share, signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        share.waiting.splice(share.waiting.indexOf(enter), 1);
        reject(signal.reason);
      };
      const enter = (): void => {
        signal.removeEventListener("abort", leave);
        resolve();
      };
      signal.addEventListener("abort", leave, { once: true });
      share.waiting.push(enter);
      this.grant();
    });
  }

  /** Gives one free slot to the waiting call that is next in line, if any. */
  private grant(): void {
    if (this.free === 0) return;
    let next: Share | undefined;
    for (const share of this.shares.values()) {
      if (share.waiting.length > 0 && (!next || isBefore(share, next))) next = share;
    }
    if (!next || (next.background && this.free === 1 && this.size > 1)) return;
    this.free--;
    next.running++;
    next.waiting.shift()?.();
  }
}
