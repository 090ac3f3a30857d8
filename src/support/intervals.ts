/** The intervals that decide how soon work is recovered. Tests shorten them, so that they need not wait. */
export interface Intervals {
  /** How long a gateway holds a request, or a platform's delivery, without renewing its lease. */
  gatewayLeaseMs: number;
  /** How long a worker holds a piece of work without renewing its lease. */
  workLeaseMs: number;
  /** How often leases on requests and work are renewed. */
  leaseRenewalMs: number;
  /** How often the database is polled for abandoned requests, overdue work and undelivered messages. */
  pollMs: number;
  /** An edit with an unknown outcome may still overwrite a newer edit, so the message is sent again after this delay. */
  repaintMs: number;
}

export const DEFAULT_INTERVALS: Intervals = {
  gatewayLeaseMs: 8000,
  // A lease plus a poll must stay well inside the 20 s within which work has to resume after a restart.
  workLeaseMs: 10_000,
  leaseRenewalMs: 2000,
  pollMs: 1000,
  repaintMs: 20_000,
};
