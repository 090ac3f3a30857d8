import type { Place } from "../domain/place.js";
import type { RateLimiter, RateWindow } from "./rate-limiter.js";

const MIN_EDIT_INTERVAL_MS = 1000;
/** A budget that refills within this time is simply waited for. A slower one has to be saved up. */
const QUICK_REFILL_MS = 10_000;
/** The shares of a slow budget that streaming always leaves alone, and that it leaves at most. */
const KEPT = { least: 0.1, most: 0.8 };
/** The share of a slow budget that must be free for each of these. Below `haste`, votes are gathered into one edit. */
const NEEDS = { opening: 0.1, fold: 0.3, haste: 0.8 };
/** What a comparison goes on to need: edits for its first words, its tally, and its answers' folds. */
const EDITS_A_COMPARISON = 7;

const isSlow = ({ windowMs }: RateWindow): boolean => windowMs > QUICK_REFILL_MS;

/** At one moment, how the edits are shared: final text and votes, then first words, then folds, then streaming. */
export class EditBudget {
  private readonly promised = new Map<RateWindow, number>();
  private readonly expected = new Map<RateWindow, number>();

  constructor(
    private readonly rateLimiter: RateLimiter,
    private readonly now: number,
  ) {}

  promiseFinalEdit(place: Place): void {
    for (const budget of this.rateLimiter.budgets("edit", place))
      this.promised.set(budget, (this.promised.get(budget) ?? 0) + 1);
  }

  expectComparison(place: Place): void {
    for (const budget of this.rateLimiter.budgets("edit", place))
      this.expected.set(budget, (this.expected.get(budget) ?? 0) + EDITS_A_COMPARISON);
  }

  mayStream(place: Place): boolean {
    return this.rateLimiter
      .budgets("edit", place)
      .every((budget) => !isSlow(budget) || this.spare(budget) >= 1);
  }

  allows(use: keyof typeof NEEDS, place: Place): boolean {
    const unpromised = (budget: RateWindow): number =>
      budget.free(this.now) - (use === "opening" ? (this.promised.get(budget) ?? 0) : 0);
    return this.rateLimiter
      .budgets("edit", place)
      .every((budget) =>
        isSlow(budget) ? unpromised(budget) > budget.limit * NEEDS[use] : budget.free(this.now) > 0,
      );
  }

  /** The less is spare, the closer interim edits come to the pace that the budget could keep up for ever. */
  isDue(place: Place, lastEditAt: number): boolean {
    return this.rateLimiter.budgets("edit", place).every((budget) => {
      const spare = this.spare(budget);
      const sustainable = (budget.windowMs / budget.limit) * (this.promised.get(budget) ?? 1);
      const interval = Math.max(MIN_EDIT_INTERVAL_MS, sustainable * (1 - spare / budget.limit));
      return spare > Math.min(1, budget.limit - 1) && this.now - lastEditAt >= interval;
    });
  }

  private spare(budget: RateWindow): number {
    const kept = Math.min(
      budget.limit * KEPT.most,
      budget.limit * KEPT.least + (this.expected.get(budget) ?? 0),
    );
    return budget.free(this.now) - (isSlow(budget) ? (this.promised.get(budget) ?? 0) + kept : 0);
  }
}
