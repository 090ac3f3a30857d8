/** Calls begun under a lease get this long to land before anyone else can take it over. */
const MARGIN_MS = 2000;

/** What was being done may have passed to another process, so this one is to leave it alone. */
export class LeaseLapsed extends Error {}

/**
 * A process's own view of a lease that the database holds. The database fences its own writes; this fences
 * posts, which nothing can take back, after a freeze or an outage.
 */
export class Lease {
  constructor(private end: Date = new Date(0)) {}

  get stands(): boolean {
    return Date.now() < +this.end - MARGIN_MS;
  }

  extend(end: Date): void {
    this.end = end;
  }

  check(): void {
    if (!this.stands) throw new LeaseLapsed();
  }
}
