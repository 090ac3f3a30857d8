import type { ConversationId } from "../domain/ids.js";
import { isFolded } from "../domain/message.js";
import type { Place } from "../domain/place.js";
import { EditBudget } from "./edit-budget.js";
import type { Outgoing, Step } from "./outgoing.js";
import type { Pacer } from "./pacer.js";
import { bringsVotes, signOfLifeView } from "./view.js";

/** A new answer waits this long for its first words, which saves the edit that would bring them. */
const FIRST_TEXT_WAIT_MS = 400;
/** For this long after a comparison begins, edits are kept for its votes and folds. */
const COMPARISON_MS = 60_000;
/** More calls at once would only wait on each other. */
const MAX_IN_FLIGHT = 48;

/**
 * Decides which steps to take now. Final text goes first. Every streaming message has its final edit set
 * aside, interim edits come from what is left, and an answer that cannot be promised its final edit is
 * not streamed at all: its turn gets one sign of life, and it is posted whole when it ends.
 */
export class Schedule {
  private readonly servedAt = new Map<string, number>();
  private served = 0;
  /** The turns of which something has been posted. */
  private readonly signed = new Set<string>();
  private readonly comparisons = new Map<string, { place: Place; until: number }>();

  constructor(private readonly pacer: Pacer) {}

  /** `take` must draw on the pacer before it returns. */
  run(open: Outgoing[], take: (outgoing: Outgoing, step: Step) => void): void {
    const now = Date.now();
    if (open.length === 0) this.servedAt.clear();
    let inFlight = open.filter(({ busy }) => busy).length;
    if (inFlight >= MAX_IN_FLIGHT) return;
    const edits = this.editBudget(open, now);
    const mayStream = ({ message }: Outgoing): boolean =>
      message.status !== "pending" && edits.mayStream(message.place);
    const nextToPost = firstUnposted(
      open,
      (outgoing) => !outgoing.live || (!outgoing.signOfLife && (outgoing.busy || mayStream(outgoing))),
    );
    const mayPost = (outgoing: Outgoing): boolean =>
      nextToPost.get(outgoing.message.conversationId) === outgoing;

    const posting = new Set(open.filter(({ busy }) => busy).map(({ turn }) => turn));
    const signOfLife = (outgoing: Outgoing): Step | undefined => {
      const { message, turn } = outgoing;
      const wanted =
        !this.signed.has(turn) &&
        !posting.has(turn) &&
        !nextToPost.has(message.conversationId) &&
        outgoing.cards().length > 0;
      if (!wanted || !this.pacer.grantPost(message.place, message.author.id)) return undefined;
      outgoing.signOfLife = true;
      const [sign] = outgoing.inForm(signOfLifeView(message), 0);
      return sign && { kind: "post", ...sign };
    };

    const choose = (outgoing: Outgoing): Step | undefined => {
      const { live, parts, message, seenAt, inDoubt, hasDraft, lastEditAt } = outgoing;
      // Checked before the steps are worked out, since laying out a long answer is the costly part.
      if (live && !inDoubt && parts.length === 0) {
        if (!hasDraft && now - seenAt < FIRST_TEXT_WAIT_MS) return undefined;
        if (!mayStream(outgoing)) return signOfLife(outgoing);
        outgoing.signOfLife = false;
        if (!mayPost(outgoing)) return undefined;
      } else if (live && !inDoubt) {
        if (!(outgoing.signOfLife ? mayStream(outgoing) : edits.isDue(message.place, lastEditAt)))
          return undefined;
      }
      return outgoing.steps().find(({ kind }) => {
        if (kind === "find" || kind === "close") return true;
        if (kind === "edit" && isFolded(message) && !edits.mayFold(message.place)) return false;
        if (kind !== "post") return this.pacer.hasRoom(kind, message.place);
        return (live || mayPost(outgoing)) && this.pacer.grantPost(message.place, message.author.id);
      });
    };

    for (const outgoing of this.byUrgency(open.filter(({ busy, notBefore }) => !busy && notBefore <= now))) {
      if (inFlight >= MAX_IN_FLIGHT) return;
      const step = choose(outgoing);
      if (!step) continue;
      const { live, parts, message, turn } = outgoing;
      if (step.kind === "post") posting.add(turn);
      if (step.kind === "post" && live && parts.length === 0 && !outgoing.signOfLife)
        edits.promiseFinalEdit(message.place);
      this.servedAt.set(message.author.id, ++this.served);
      inFlight++;
      take(outgoing, step);
    }
  }

  private editBudget(open: Outgoing[], now: number): EditBudget {
    const edits = new EditBudget(this.pacer, now);
    const turns = new Set<string>();
    for (const { message, parts, busy, live, signOfLife, turn } of open) {
      turns.add(turn);
      if (parts.length > 0) this.signed.add(turn);
      // A finished message counts until its final edit is made.
      if ((parts.length > 0 || busy) && !signOfLife) edits.promiseFinalEdit(message.place);
      if (live && bringsVotes(message) && !this.comparisons.has(turn))
        this.comparisons.set(turn, { place: message.place, until: now + COMPARISON_MS });
    }
    for (const turn of this.signed) if (!turns.has(turn)) this.signed.delete(turn);
    for (const [turn, { place, until }] of this.comparisons) {
      if (until < now) this.comparisons.delete(turn);
      else edits.expectComparison(place);
    }
    return edits;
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
    const { live, partsInUse, message } = outgoing;
    if (partsInUse >= (live ? 1 : outgoing.cards().length) || !eligible(outgoing)) continue;
    const other = first.get(message.conversationId);
    if (!other || inOrder(outgoing, other) < 0) first.set(message.conversationId, outgoing);
  }
  return first;
}
