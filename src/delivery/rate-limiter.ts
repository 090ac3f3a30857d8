import { setTimeout as sleep } from "node:timers/promises";
import type { Place } from "../domain/place.js";
import {
  type PlatformCallKind,
  PlatformError,
  type PlatformLimits,
  type RateLimit,
} from "../platforms/platform.js";

/** Whoever waits asks again more often than this. */
const STILL_WAITING_MS = 150;

/** One sliding window. */
export class RateWindow {
  blockedUntil = 0;
  private inFlight = 0;
  private readonly turns = new Map<string, { servedAt: number; askedAt: number }>();
  private readonly expiries: number[] = [];

  constructor(
    readonly limit: number,
    readonly windowMs: number,
    readonly per: RateLimit["per"],
  ) {}

  free(now: number): number {
    while ((this.expiries[0] ?? Number.POSITIVE_INFINITY) <= now) this.expiries.shift();
    return now < this.blockedUntil ? 0 : this.limit - this.inFlight - this.expiries.length;
  }

  /**
   * Notes that the person is waiting, and says whether the next free call is theirs: it is, unless it is
   * needed for others who are waiting too and were served longer ago.
   */
  isTurnOf(person: string, now: number): boolean {
    const own = { servedAt: this.turns.get(person)?.servedAt ?? 0, askedAt: now };
    this.turns.set(person, own);
    let ahead = 0;
    for (const [other, { servedAt, askedAt }] of this.turns) {
      if (now - askedAt > this.windowMs) this.turns.delete(other);
      else if (now - askedAt < STILL_WAITING_MS && servedAt < own.servedAt) ahead++;
    }
    return this.free(now) > ahead;
  }

  served(person: string, now: number): void {
    this.turns.set(person, { servedAt: now, askedAt: now - STILL_WAITING_MS });
  }

  begin(): void {
    this.inFlight++;
  }

  /** The platform counted the call at some moment before its reply, so the window is measured from the reply. */
  end(): void {
    this.inFlight--;
    this.expiries.push(Date.now() + this.windowMs);
  }
}

const WAIT_STEP_MS = 25;
const PRUNE_ABOVE = 5000;

/** A platform's rate limits, as budgets that every call draws on. */
export class RateLimiter {
  private readonly all = new Map<string, RateWindow>();
  private pruneAt = PRUNE_ABOVE;

  constructor(
    private readonly rates: PlatformLimits["rates"],
    private readonly scale: number,
    private readonly onRateLimited: () => void,
  ) {}

  budgets(kind: PlatformCallKind, place: Place): RateWindow[] {
    if (this.all.size > this.pruneAt) this.prune();
    return this.rates[kind].map(({ name, per, limit, windowMs }) => {
      const scope = {
        thread: place.threadId ?? place.channelId,
        channel: place.channelId,
        workspace: place.workspaceId,
        bot: "",
      };
      const key = `${name} ${per} ${scope[per]}`;
      const budget =
        this.all.get(key) ?? new RateWindow(Math.max(1, Math.floor(limit * this.scale)), windowMs, per);
      this.all.set(key, budget);
      return budget;
    });
  }

  hasRoom(kind: PlatformCallKind, place: Place, calls = 1): boolean {
    const now = Date.now();
    return this.budgets(kind, place).every((budget) => budget.free(now) >= calls);
  }

  /** Draws on the budgets at once, room or not. A real 429 overrules our model of them. */
  async spend<T>(kind: PlatformCallKind, place: Place, call: () => Promise<T>): Promise<T> {
    const budgets = this.budgets(kind, place);
    for (const budget of budgets) budget.begin();
    try {
      return await call();
    } catch (error) {
      if (error instanceof PlatformError && error.failure === "rate-limited") {
        this.onRateLimited();
        // One busy thread must not silence the whole bot.
        for (const budget of budgets)
          if (budget.per !== "bot") budget.blockedUntil = Date.now() + error.retryAfterMs;
      }
      throw error;
    } finally {
      for (const budget of budgets) budget.end();
    }
  }

  /** A channel's posts go to the people who wait for them in turn. A true answer must be followed by the post. */
  grantPost(place: Place, person: string): boolean {
    const now = Date.now();
    const local = this.budgets("post", place).filter(({ per }) => per === "channel" || per === "thread");
    if (!local.every((budget) => budget.isTurnOf(person, now)) || !this.hasRoom("post", place)) return false;
    for (const budget of local) budget.served(person, now);
    return true;
  }

  async waitAndPost<T>(place: Place, person: string, call: () => Promise<T>): Promise<T> {
    while (!this.grantPost(place, person)) {
      const blockedMs =
        Math.max(...this.budgets("post", place).map(({ blockedUntil }) => blockedUntil)) - Date.now();
      // The caller decides whether that is worth sitting out.
      if (blockedMs > 0)
        throw new PlatformError(
          "rate-limited",
          "The chat service asked me to slow down. Try again shortly.",
          blockedMs,
        );
      await sleep(WAIT_STEP_MS);
    }
    return this.spend("post", place, call);
  }

  private prune(): void {
    const now = Date.now();
    for (const [key, budget] of this.all) if (budget.free(now) === budget.limit) this.all.delete(key);
    this.pruneAt = this.all.size + PRUNE_ABOVE;
  }
}
