import type { EditBudget } from "./edit-budget.js";
import type { DeliveryStep, MessageDelivery } from "./message-delivery.js";
import { placeholderCard } from "./placeholder-card.js";
import type { RateLimiter } from "./rate-limiter.js";

/**
 * While some models have written nothing yet, the others' first words wait this long, so that all share one
 * edit.
 */
const GATHER_MS = 2000;
/** Answers often end together, so after one ends, a placeholder for the others waits this long. */
const AFTER_AN_ANSWER_MS = 1000;
/** The posts that may follow a comparison's answers at once: its ballot, and the placeholder of a merge. */
const POSTS_AFTER = 2;

/**
 * Decides when to post and edit placeholders. A turn whose messages must wait, or cannot be streamed, gets
 * one placeholder, which shows the opening words of each. The placeholder is stored as a part of one of the
 * messages, and is removed when that message has something to show.
 */
export class Placeholders {
  private turns = new Map<string, MessageDelivery[]>();
  /**
   * The turns that already show something in the chat, each with the time when one of its messages last
   * ended.
   */
  private readonly showing = new Map<string, { endedAt?: number }>();

  constructor(private readonly rateLimiter: RateLimiter) {}

  /** Groups the open messages by turn. Call this before each scheduling pass. */
  survey(open: MessageDelivery[], now: number): void {
    this.turns = new Map();
    for (const delivery of open) {
      const { turn, parts, live } = delivery;
      this.turns.set(turn, [...(this.turns.get(turn) ?? []), delivery]);
      if (!live) this.showing.set(turn, { endedAt: now });
      else if (parts.length > 0 && !this.showing.has(turn)) this.showing.set(turn, {});
    }
    for (const turn of this.showing.keys()) if (!this.turns.has(turn)) this.showing.delete(turn);
  }

  /**
   * Whether the channel's rate limit is too low for all the posts that the message's comparison still needs.
   */
  shortOfPosts({ turn, message, display }: MessageDelivery): boolean {
    const unposted = (this.turns.get(turn) ?? []).filter(({ partsInUse }) => partsInUse === 0);
    return (
      display.expectsVotes && !this.rateLimiter.hasRoom("post", message.place, unposted.length + POSTS_AFTER)
    );
  }

  /**
   * Returns the post or edit of a placeholder that is due, if any, for an unfinished message that has no post
   * of its own.
   */
  stepFor(
    delivery: MessageDelivery,
    edits: EditBudget,
    now: number,
    mayPost: boolean,
  ): DeliveryStep | undefined {
    const members = this.turns.get(delivery.turn) ?? [];
    const unseen = members.filter(({ live, partsInUse, view }) => live && partsInUse === 0 && view);
    const isHost = delivery.parts.length > 0;
    const wanted = isHost
      ? this.needsEdit(delivery, unseen, edits, now)
      : mayPost && unseen.includes(delivery) && this.needsPost(delivery, members, unseen, now);
    if (!wanted) return undefined;

    const entries = unseen
      .toSorted((a, b) => a.message.rank - b.message.rank)
      .map(({ message, display, hasDraft, view }) => ({
        isWaiting: message.status === "pending",
        progress: display.placeholder().progress,
        draft: (hasDraft && view) || undefined,
      }));
    const [sign] = delivery.inForm(placeholderCard(delivery.display.placeholder(), entries), 0);
    if (!sign || (isHost && sign.sent === delivery.shown[0])) return undefined;
    for (const each of unseen) if (each.hasDraft) each.begun = each.previewedOnPlaceholder = true;
    delivery.isPlaceholder = true;
    delivery.lastEditAt = now;
    return isHost ? { kind: "edit", ...sign, index: 0, sign: true } : { kind: "post", ...sign };
  }

  private needsEdit(
    { message: { place }, lastEditAt, failures }: MessageDelivery,
    unseen: MessageDelivery[],
    edits: EditBudget,
    now: number,
  ): boolean {
    const hasFirstWords = failures > 0 || unseen.some(({ hasDraft, begun }) => hasDraft && !begun);
    if (!hasFirstWords) return edits.isDue(place, lastEditAt);
    return (
      (unseen.every(({ hasDraft }) => hasDraft) || now - lastEditAt >= GATHER_MS) &&
      edits.allows("opening", place)
    );
  }

  private needsPost(
    { turn, message: { place, author } }: MessageDelivery,
    members: MessageDelivery[],
    unseen: MessageDelivery[],
    now: number,
  ): boolean {
    if (members.some(({ busy, isPlaceholder, parts }) => busy || (isPlaceholder && parts.length > 0)))
      return false;
    const showing = this.showing.get(turn);
    // Once the turn shows something, a placeholder is worth a post only to preview text or to announce a
    // result that is not streamed.
    if (showing && !unseen.some(({ hasDraft, display }) => hasDraft || display.mode !== "streamed"))
      return false;
    if (
      showing?.endedAt &&
      (now - showing.endedAt < AFTER_AN_ANSWER_MS ||
        !this.rateLimiter.hasRoom("post", place, unseen.length + POSTS_AFTER))
    )
      return false;
    return this.rateLimiter.grantPost(place, author.id);
  }
}
