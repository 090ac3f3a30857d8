import type { ConversationId } from "../domain/ids.js";
import type { Place } from "../domain/place.js";
import { EditBudget } from "./edit-budget.js";
import type { DeliveryStep, MessageDelivery } from "./message-delivery.js";
import { Placeholders } from "./placeholders.js";
import type { RateLimiter } from "./rate-limiter.js";

/** A new answer waits this long for its first words, and a ballot for more votes, which saves an edit. */
const GATHER_MS = 400;
/**
 * For this long after a comparison begins, edits are reserved for its votes and for collapsing its answers.
 */
const COMPARISON_MS = 60_000;
/** More platform calls at once would only wait on each other. */
const MAX_IN_FLIGHT = 48;

/** The state shared by all the decisions of one scheduling pass. */
interface Round {
  now: number;
  edits: EditBudget;
  nextToPost: Map<ConversationId, MessageDelivery>;
}

const mayStream = (
  { message, display, previewedOnPlaceholder }: MessageDelivery,
  edits: EditBudget,
): boolean =>
  message.status !== "pending" &&
  !previewedOnPlaceholder &&
  display.mode === "streamed" &&
  edits.mayStream(message.place);

/**
 * Decides which delivery steps to take now. Final text goes first. Every streaming message has an edit
 * reserved for its final text, and interim edits come from what is left. An answer for which no final edit
 * can be reserved is not streamed: its opening shows on its turn's placeholder, and it is posted whole when
 * it ends.
 */
export class DeliveryScheduler {
  /** For each person, the sequence number of the last step taken for them. */
  private readonly servedAt = new Map<string, number>();
  private served = 0;
  private readonly placeholders: Placeholders;
  private readonly comparisons = new Map<string, { place: Place; until: number }>();

  constructor(private readonly rateLimiter: RateLimiter) {
    this.placeholders = new Placeholders(rateLimiter);
  }

  /**
   * Makes one scheduling pass, and calls `take` for each step to start. `take` must count its call in the
   * rate limiter before it returns.
   */
  run(open: MessageDelivery[], take: (delivery: MessageDelivery, step: DeliveryStep) => void): void {
    const now = Date.now();
    if (open.length === 0) this.servedAt.clear();
    let inFlight = open.filter(({ busy }) => busy).length;
    if (inFlight >= MAX_IN_FLIGHT) return;
    const edits = this.editBudget(open, now);
    this.placeholders.survey(open, now);
    const nextToPost = firstUnposted(
      open,
      (delivery) =>
        !delivery.live || (!delivery.isPlaceholder && (delivery.busy || mayStream(delivery, edits))),
    );
    const round: Round = { now, edits, nextToPost };

    for (const delivery of this.byUrgency(open.filter(({ busy, notBefore }) => !busy && notBefore <= now))) {
      if (inFlight >= MAX_IN_FLIGHT) return;
      const step =
        delivery.live && !delivery.inDoubt
          ? this.whileWriting(delivery, round)
          : this.firstAllowed(delivery, round);
      if (!step) continue;
      const { live, parts, message } = delivery;
      if (step.kind === "post" && live && parts.length === 0 && !delivery.isPlaceholder)
        edits.promiseFinalEdit(message.place);
      delivery.holdsTurn ||= step.kind === "post" && !live;
      this.servedAt.set(message.author.id, ++this.served);
      inFlight++;
      take(delivery, step);
    }
  }

  /**
   * Chooses a step for an unfinished message. It checks that a step is due before listing the steps, since
   * laying out a long answer is costly.
   */
  private whileWriting(delivery: MessageDelivery, round: Round): DeliveryStep | undefined {
    const { now, edits, nextToPost } = round;
    const { message, parts, partsInUse, hasDraft, begun, lastEditAt, seenAt } = delivery;
    const gathering = now - seenAt < GATHER_MS;
    let due = true;
    if (partsInUse > 0) {
      due =
        edits.isDue(message.place, lastEditAt) ||
        (hasDraft && !begun && edits.allows("opening", message.place));
    } else if (!mayStream(delivery, edits) && !parts[0]?.removing) {
      return gathering
        ? undefined
        : this.placeholders.stepFor(delivery, edits, now, !nextToPost.has(message.conversationId));
    } else if (parts.length === 0) {
      delivery.isPlaceholder = false;
      due = (hasDraft || !gathering) && nextToPost.get(message.conversationId) === delivery;
    }
    const step = due ? this.firstAllowed(delivery, round) : undefined;
    if (step && "card" in step) delivery.begun ||= hasDraft;
    return step;
  }

  /** Returns the most useful of a message's steps that the rate limits have room for. */
  private firstAllowed(
    delivery: MessageDelivery,
    { now, edits, nextToPost }: Round,
  ): DeliveryStep | undefined {
    const { live, owed, message, seenAt } = delivery;
    const { place, conversationId, author } = message;
    const editsSign = (): boolean =>
      this.placeholders.shortOfPosts(delivery) && edits.allows("opening", place);
    return delivery.steps(editsSign).find(({ kind }) => {
      if (kind === "find" || kind === "close") return true;
      if (kind === "post")
        return (
          (live || nextToPost.get(conversationId) === delivery) &&
          this.rateLimiter.grantPost(place, author.id)
        );
      if (!this.rateLimiter.hasRoom(kind, place)) return false;
      if (kind === "remove" || owed) return true;
      return delivery.display.isCollapsed
        ? edits.allows("fold", place)
        : now - seenAt >= GATHER_MS || edits.allows("haste", place);
    });
  }

  /** Builds this pass's edit budget, with the reservations of all open messages and recent comparisons. */
  private editBudget(open: MessageDelivery[], now: number): EditBudget {
    const edits = new EditBudget(this.rateLimiter, now);
    for (const { message, display, parts, busy, live, isPlaceholder, turn } of open) {
      // A finished message keeps its reservation until its final edit is made.
      if ((parts.length > 0 || busy) && !isPlaceholder) edits.promiseFinalEdit(message.place);
      if (live && display.expectsVotes && !this.comparisons.has(turn))
        this.comparisons.set(turn, { place: message.place, until: now + COMPARISON_MS });
    }
    for (const [turn, { place, until }] of this.comparisons) {
      if (until < now) this.comparisons.delete(turn);
      else edits.expectComparison(place);
    }
    return edits;
  }

  /**
   * Sorts messages for a pass: final text, then first posts, then interim edits. Within each group, the
   * person who was served longest ago comes first.
   */
  private byUrgency(ready: MessageDelivery[]): MessageDelivery[] {
    return ready
      .map((delivery) => ({
        delivery,
        tier: delivery.live ? 1 + Math.sign(delivery.parts.length) : 0,
        turn: this.servedAt.get(delivery.message.author.id) ?? 0,
        shownAt: delivery.live ? delivery.lastEditAt : 0,
      }))
      .sort(
        (a, b) =>
          a.tier - b.tier || a.turn - b.turn || a.shownAt - b.shownAt || inOrder(a.delivery, b.delivery),
      )
      .map(({ delivery }) => delivery);
  }
}

const inOrder = ({ message: a }: MessageDelivery, { message: b }: MessageDelivery): number =>
  a.position - b.position || a.rank - b.rank;

/**
 * Finds, for each conversation, the one message that may post next, so that posts appear in order. That is
 * the message which is in the middle of its posts, or else the earliest with a post to make.
 */
function firstUnposted(
  open: MessageDelivery[],
  eligible: (delivery: MessageDelivery) => boolean,
): Map<ConversationId, MessageDelivery> {
  const first = new Map<ConversationId, MessageDelivery>();
  for (const delivery of open) {
    const { live, partsInUse, message } = delivery;
    if (partsInUse >= (live ? 1 : delivery.cards().length) || !eligible(delivery) || !delivery.view) continue;
    const other = first.get(message.conversationId);
    if (!other || (Number(other.holdsTurn) - Number(delivery.holdsTurn) || inOrder(delivery, other)) < 0)
      first.set(message.conversationId, delivery);
  }
  return first;
}
