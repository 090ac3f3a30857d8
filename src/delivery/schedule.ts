import type { ConversationId } from "../domain/ids.js";
import type { Outgoing, Step } from "./outgoing.js";
import type { Budget, Pacer } from "./pacer.js";

const MIN_EDIT_INTERVAL_MS = 1000;
/** A new answer waits this long for its first words, which saves the edit that would bring them. */
const FIRST_TEXT_WAIT_MS = 400;
/** A budget that refills within this time is simply waited for. A slower one has to be saved up. */
const QUICK_REFILL_MS = 10_000;
/** Of a slow budget, left alone by streaming, for folds, votes and retries. */
const KEPT_SHARE = 0.1;
/** More calls at once would only wait on each other. */
const MAX_IN_FLIGHT = 48;

/**
 * Decides which steps to take now. Final text goes first. Every streaming message has its final edit set
 * aside, interim edits come from what is left, and an answer that cannot be promised its final edit is
 * not streamed at all: it is posted whole when it ends.
 */
export class Schedule {
  private readonly servedAt = new Map<string, number>();
  private served = 0;

  constructor(private readonly pacer: Pacer) {}

  /** `take` must draw on the pacer before it returns. */
  run(open: Outgoing[], take: (outgoing: Outgoing, step: Step) => void): void {
    const now = Date.now();
    if (open.length === 0) this.servedAt.clear();
    let inFlight = open.filter(({ busy }) => busy).length;
    if (inFlight >= MAX_IN_FLIGHT) return;
    const streaming = new Map<Budget, number>();
    const promiseFinalEdit = ({ message }: Outgoing): void => {
      for (const budget of this.pacer.budgets("edit", message.place))
        streaming.set(budget, (streaming.get(budget) ?? 0) + 1);
    };
    // A finished message counts until its final edit is made.
    for (const outgoing of open) if (outgoing.parts.length > 0 || outgoing.busy) promiseFinalEdit(outgoing);
    const spare = (budget: Budget): number =>
      budget.free(now) -
      (budget.windowMs > QUICK_REFILL_MS ? (streaming.get(budget) ?? 0) + budget.limit * KEPT_SHARE : 0);

    const mayStream = ({ message }: Outgoing): boolean =>
      this.pacer
        .budgets("edit", message.place)
        .every((budget) => budget.windowMs <= QUICK_REFILL_MS || spare(budget) >= 1);
    // The less is spare, the closer edits come to the pace that the budget could keep up for ever.
    const editIsDue = ({ message, lastEditAt }: Outgoing): boolean =>
      this.pacer.budgets("edit", message.place).every((budget) => {
        const sustainable = (budget.windowMs / budget.limit) * (streaming.get(budget) ?? 1);
        const interval = Math.max(MIN_EDIT_INTERVAL_MS, sustainable * (1 - spare(budget) / budget.limit));
        return spare(budget) > Math.min(1, budget.limit - 1) && now - lastEditAt >= interval;
      });

    const nextToPost = firstUnposted(
      open,
      (outgoing) => !outgoing.live || outgoing.busy || mayStream(outgoing),
    );
    const mayPost = (outgoing: Outgoing): boolean =>
      nextToPost.get(outgoing.message.conversationId) === outgoing;
    const choose = (outgoing: Outgoing): Step | undefined => {
      const { live, parts, message, seenAt, inDoubt } = outgoing;
      // Checked before the steps are worked out, since laying out a long answer is the costly part.
      if (live && !inDoubt) {
        const waitsForText = !outgoing.hasDraft && now - seenAt < FIRST_TEXT_WAIT_MS;
        if (
          parts.length === 0
            ? waitsForText || !mayPost(outgoing) || !mayStream(outgoing)
            : !editIsDue(outgoing)
        )
          return undefined;
      }
      return outgoing.steps().find(({ kind }) => {
        if (kind === "find" || kind === "close") return true;
        if (kind !== "post") return this.pacer.hasRoom(kind, message.place);
        return (live || mayPost(outgoing)) && this.pacer.grantPost(message.place, message.author.id);
      });
    };

    for (const outgoing of this.byUrgency(open.filter(({ busy, notBefore }) => !busy && notBefore <= now))) {
      if (inFlight >= MAX_IN_FLIGHT) return;
      const step = choose(outgoing);
      if (!step) continue;
      if (step.kind === "post" && outgoing.live && outgoing.parts.length === 0) promiseFinalEdit(outgoing);
      this.servedAt.set(outgoing.message.author.id, ++this.served);
      inFlight++;
      take(outgoing, step);
    }
  }

  /** Final text, then first posts, then interim edits; within each, whoever was served longest ago. */
  private byUrgency(ready: Outgoing[]): Outgoing[] {
    return ready
      .map((outgoing) => ({
        outgoing,
        tier: outgoing.live ? 1 + Math.sign(outgoing.parts.length) : 0,
        turn: this.servedAt.get(outgoing.message.author.id) ?? 0,
        shownAt: outgoing.live ? outgoing.lastEditAt : 0,
      }))
      .sort(
        (a, b) =>
          a.tier - b.tier || a.turn - b.turn || a.shownAt - b.shownAt || inOrder(a.outgoing, b.outgoing),
      )
      .map(({ outgoing }) => outgoing);
  }
}

const inOrder = ({ message: a }: Outgoing, { message: b }: Outgoing): number =>
  a.position - b.position || a.rank - b.rank;

/** For each conversation, the earliest message with a post to make, so that posts appear in order. */
function firstUnposted(
  open: Outgoing[],
  eligible: (outgoing: Outgoing) => boolean,
): Map<ConversationId, Outgoing> {
  const first = new Map<ConversationId, Outgoing>();
  for (const outgoing of open) {
    const { live, parts, message } = outgoing;
    if (parts.length >= (live ? 1 : outgoing.cards().length) || !eligible(outgoing)) continue;
    const other = first.get(message.conversationId);
    if (!other || inOrder(outgoing, other) < 0) first.set(message.conversationId, outgoing);
  }
  return first;
}
