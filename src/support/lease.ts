/** Calls begun under a lease get this long to land before anyone else can take it over. */
const MARGIN_MS = 2000;
/** A renewal that sat through a stall is stale when it returns, so one is not enough. */
const RENEWALS = 3;

/** What was being done may have passed to another process, so this one is to leave it alone. */
export class LeaseLapsed extends Error {}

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

  get stands(): boolean {
    return Date.now() < +this.end - MARGIN_MS;
  }

  extend(end: Date): void {
    this.end = end;
  }

  /** Throws `LeaseLapsed` unless the lease stands or can be had back. */
  async confirm(): Promise<void> {
    for (let tries = 0; !this.stands; tries++) {
      if (!this.renew || tries === RENEWALS) throw new LeaseLapsed();
      await this.renew().catch(() => {});
    }
  }
}
