import type { Place } from "../domain/place.js";
import type { RateLimiter, RateWindow } from "./rate-limiter.js";

const MIN_EDIT_INTERVAL_MS = 1000;
/** A rate limit that refills within this time is simply waited for. A slower one has to be rationed. */
const QUICK_REFILL_MS = 10_000;
/** The least and the most of a slow rate limit, as shares, that streaming must leave unused. */
const KEPT = { least: 0.1, most: 0.8 };
/**
 * The share of a slow rate limit that must be free for each optional edit: showing an answer's first words,
 * collapsing a merged answer, and showing a vote at once instead of batching it with others.
 */
const NEEDS = { opening: 0.1, fold: 0.3, haste: 0.8 };
/**
 * The edits that a comparison will need later: for its first words, its vote counts, and collapsing its
 * answers.
 */
const EDITS_A_COMPARISON = 7;

const isSlow = ({ windowMs }: RateWindow): boolean => windowMs > QUICK_REFILL_MS;

/**
 * Rations a platform's edits at one moment. Final text and votes come first, then an answer's first words,
 * then collapsing merged answers, and streaming last.
 */
export class EditBudget {
  private readonly promised = new Map<RateWindow, number>();
  private readonly expected = new Map<RateWindow, number>();

  constructor(
    private readonly rateLimiter: RateLimiter,
    private readonly now: number,
  ) {}

  /** Reserves one edit for the final text of a message that has been posted. */
  promiseFinalEdit(place: Place): void {
    for (const budget of this.rateLimiter.budgets("edit", place))
      this.promised.set(budget, (this.promised.get(budget) ?? 0) + 1);
  }

  /** Reserves the edits that a comparison will need later. */
  expectComparison(place: Place): void {
    for (const budget of this.rateLimiter.budgets("edit", place))
      this.expected.set(budget, (this.expected.get(budget) ?? 0) + EDITS_A_COMPARISON);
  }

  /** Whether another message can be streamed here, which needs an edit to be free for its final text. */
  mayStream(place: Place): boolean {
    return this.rateLimiter
      .budgets("edit", place)
      .every((budget) => !isSlow(budget) || this.spare(budget) >= 1);
  }

  /** Whether enough of the rate limit is free for an optional edit. */
  allows(use: keyof typeof NEEDS, place: Place): boolean {
    const unpromised = (budget: RateWindow): number =>
      budget.free(this.now) - (use === "opening" ? (this.promised.get(budget) ?? 0) : 0);
    return this.rateLimiter
      .budgets("edit", place)
      .every((budget) =>
        isSlow(budget) ? unpromised(budget) > budget.limit * NEEDS[use] : budget.free(this.now) > 0,
      );
  }

  /**
   * Whether a streaming message may be edited again. The fewer edits are spare, the longer the interval, up
   * to the pace that the rate limit can sustain for ever.
   */
  isDue(place: Place, lastEditAt: number): boolean {
    return this.rateLimiter.budgets("edit", place).every((budget) => {
      const spare = this.spare(budget);
      const sustainable = (budget.windowMs / budget.limit) * (this.promised.get(budget) ?? 1);
      const interval = Math.max(MIN_EDIT_INTERVAL_MS, sustainable * (1 - spare / budget.limit));
      return spare > Math.min(1, budget.limit - 1) && this.now - lastEditAt >= interval;
    });
  }

  /** Counts the edits that are free for streaming, after all reservations. */
  private spare(budget: RateWindow): number {
    const kept = Math.min(
      budget.limit * KEPT.most,
      budget.limit * KEPT.least + (this.expected.get(budget) ?? 0),
    );
    return budget.free(this.now) - (isSlow(budget) ? (this.promised.get(budget) ?? 0) + kept : 0);
  }
}
