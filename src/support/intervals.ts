/**
 * The intervals that decide how soon another process takes over after a crash. Tests shorten them, so that
 * they need not wait.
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
  // A lease plus a poll must stay well inside the 20 s within which work has to resume after a restart.
  workLeaseMs: 10_000,
  leaseRenewalMs: 2000,
  pollMs: 1000,
  repaintMs: 20_000,
};
