import type { Call } from "../chat.js";

const BUCKETS = { post: "messages", edit: "messages", remove: "deletions", other: null };

export interface Verdict {
  headers: Record<string, string>;
  /** Set if the call is over a limit. */
  retryAfterMs?: number;
}

/** Sliding windows: 50 calls a second in all, and 5 sends or edits in 5 seconds a channel. */
export class Rates {
  private readonly spent = new Map<string, number[]>();

  constructor(private readonly scale: number) {}

  spend({ kind, channel, thread }: Call): Verdict {
    const global = this.take("global", 50, 1000);
    if (global.full)
      return {
        headers: { "x-ratelimit-global": "true", "x-ratelimit-scope": "global" },
        retryAfterMs: global.resetMs,
      };
    const bucket = BUCKETS[kind];
    if (!bucket) return { headers: {} };
    const { full, limit, remaining, resetMs } = this.take(`${bucket} ${thread ?? channel}`, 5, 5000);
    const headers = {
      "x-ratelimit-bucket": bucket,
      "x-ratelimit-limit": String(limit),
      "x-ratelimit-remaining": String(remaining),
      "x-ratelimit-reset-after": String(resetMs / 1000),
    };
    return { headers, retryAfterMs: full ? resetMs : undefined };
  }

  private take(key: string, base: number, windowMs: number) {
    const limit = Math.max(1, Math.floor(base * this.scale));
    const now = Date.now();
    const times = this.spent.get(key) ?? [];
    this.spent.set(key, times);
    while (times[0] <= now - windowMs) times.shift();
    const full = times.length >= limit;
    if (!full) times.push(now);
    return { full, limit, remaining: limit - times.length, resetMs: times[0] + windowMs - now };
  }
}
