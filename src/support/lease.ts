import { repeat } from "./async.js";
import type { Logger } from "./logger.js";

/** Calls begun under a lease get this long to land before anyone else can take it over. */
const MARGIN_MS = 2000;
/** A renewal that sat through a stall is stale when it returns, so one is not enough. */
const RENEWALS = 3;

/** What was being done may have passed to another process, so this one is to leave it alone. */
export class LeaseExpiredError extends Error {}

/**
 * A process's own view of a lease that the database holds. The database fences its own writes; this fences
 * posts, which nothing can take back, after a freeze or an outage.
 */
export class Lease {
  constructor(
    private end: Date = new Date(0),
    /** Asks the database, and calls `extend` if nobody has taken the lease over. */
    private readonly renew?: () => Promise<void>,
  ) {}

  get isHeld(): boolean {
    return Date.now() < +this.end - MARGIN_MS;
  }

  extend(end: Date): void {
    this.end = end;
  }

  /** Throws `LeaseExpiredError` unless the lease stands or can be had back. */
  async confirm(): Promise<void> {
    for (let tries = 0; !this.isHeld; tries++) {
      if (!this.renew || tries === RENEWALS) throw new LeaseExpiredError();
      await this.renew().catch(() => {});
    }
  }
}

/** The leases that a process holds on one kind of thing, renewed together. */
export class HeldLeases<Held extends { lease: Lease }> extends Set<Held> {
  constructor(
    private readonly lengthMs: number,
    /** Extends them in the database, and returns those that it knows to stand. */
    private readonly extend: (held: Held[], end: Date) => Promise<Held[]>,
  ) {
    super();
  }

  get end(): Date {
    return new Date(Date.now() + this.lengthMs);
  }

  async renew(held: Held[] = [...this]): Promise<void> {
    const { end } = this;
    if (held.length > 0) for (const { lease } of await this.extend(held, end)) lease.extend(end);
  }

  /** Until the result is called. */
  keepRenewing(name: string, everyMs: number, log: Logger): () => Promise<void> {
    return repeat(name, everyMs, log, () => this.renew());
  }
}
