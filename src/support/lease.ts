import { repeat } from "./async.js";
import type { Logger } from "./logger.js";

/**
 * A lease counts as lost this long before it ends, so that calls begun under it can finish before another
 * process takes over.
 */
const MARGIN_MS = 2000;
/**
 * How many times `confirm` tries to renew a lease. If the process or the database stalls during a renewal,
 * the new end time may have passed by the time that it returns, so one try is not enough.
 */
const MAX_RENEWAL_TRIES = 3;

/** The lease was lost. Another process may have taken over the task, so this process must abandon it. */
export class LeaseExpiredError extends Error {}

/**
 * A process's local view of a lease, which is a lock on a task that is stored in the database and expires
 * unless it is renewed. The database itself rejects the writes of a process whose lease was taken over, but
 * the chat platforms do not. So a process checks this before it posts, in case it lost the lease during a
 * freeze or an outage, since a post cannot be taken back.
 */
export class Lease {
  constructor(
    private end: Date = new Date(0),
    /** Asks the database to renew the lease, and calls `extend` if nobody has taken the lease over. */
    private readonly renew?: () => Promise<void>,
  ) {}

  get isHeld(): boolean {
    return Date.now() < +this.end - MARGIN_MS;
  }

  extend(end: Date): void {
    this.end = end;
  }

  /** Throws `LeaseExpiredError` unless the lease is still held or can be renewed. */
  async confirm(): Promise<void> {
    for (let tries = 0; !this.isHeld; tries++) {
      if (!this.renew || tries === MAX_RENEWAL_TRIES) throw new LeaseExpiredError();
      // A failed renewal leaves the lease expired, so the loop tries again or throws.
      await this.renew().catch(() => {});
    }
  }
}

/** The set of items of one kind on which this process holds leases. The leases are renewed together. */
export class HeldLeases<Held extends { lease: Lease }> extends Set<Held> {
  constructor(
    private readonly lengthMs: number,
    /** Extends the leases in the database, and returns the items whose leases are known to be still held. */
    private readonly extend: (held: Held[], end: Date) => Promise<Held[]>,
  ) {
    super();
  }

  /** When a lease that is taken or renewed now would end. */
  get end(): Date {
    return new Date(Date.now() + this.lengthMs);
  }

  async renew(held: Held[] = [...this]): Promise<void> {
    const { end } = this;
    if (held.length > 0) for (const { lease } of await this.extend(held, end)) lease.extend(end);
  }

  /** Renews all the leases periodically, until the returned function is called. */
  keepRenewing(name: string, everyMs: number, log: Logger): () => Promise<void> {
    return repeat(name, everyMs, log, () => this.renew());
  }
}
