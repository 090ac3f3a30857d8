/**
 * The intervals that decide how soon another process takes over after a crash. A process holds a lease, a
 * lock that expires unless it is renewed, on each thing that it is working on. Tests shorten these intervals,
 * so that they need not wait.
 */
export interface Intervals {
  /**
   * The length of a gateway's leases: on a request that it is handling, and on the sole right to post to a
   * platform. A gateway is a process that is connected to the chat platforms.
   */
  gatewayLeaseMs: number;
  /** The length of a worker's lease on a message that it is generating. */
  workLeaseMs: number;
  /** How often leases on requests and work are renewed. */
  leaseRenewalMs: number;
  /** How often the database is polled for abandoned requests, overdue work and undelivered messages. */
  pollMs: number;
  /**
   * An edit of a chat post that timed out may still arrive and overwrite a newer edit, so the latest content
   * is sent again after this delay.
   */
  repaintMs: number;
}

export const DEFAULT_INTERVALS: Intervals = {
  gatewayLeaseMs: 8000,
  // The work of a killed process must resume within 20 s. That takes up to one lease and one poll, so their
  // sum must stay well below 20 s.
  workLeaseMs: 10_000,
  leaseRenewalMs: 2000,
  pollMs: 1000,
  repaintMs: 20_000,
};
