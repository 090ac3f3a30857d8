import type { ConversationId } from "../domain/ids.js";
import { isFolded } from "../domain/message.js";
import type { Place } from "../domain/place.js";
import { EditBudget } from "./edit-budget.js";
import type { Outgoing, Step } from "./outgoing.js";
import type { Pacer } from "./pacer.js";
import { Signs } from "./signs.js";
import { bringsVotes } from "./view.js";

/** A new answer waits this long for its first words, and a tally for more votes, which saves an edit. */
const GATHER_MS = 400;
/** For this long after a comparison begins, edits are kept for its votes and folds. */
const COMPARISON_MS = 60_000;
/** More calls at once would only wait on each other. */
const MAX_IN_FLIGHT = 48;

/**
 * Decides which steps to take now. Final text goes first. Every streaming message has its final edit set
 * aside, interim edits come from what is left, and an answer that cannot be promised its final edit is
 * not streamed at all: its opening shows on its turn's sign of life, and it is posted whole when it ends.
 */
export class Schedule {
  private readonly servedAt = new Map<string, number>();
  private served = 0;
  private readonly signs: Signs;
  private readonly comparisons = new Map<string, { place: Place; until: number }>();

  constructor(private readonly pacer: Pacer) {
    this.signs = new Signs(pacer);
  }

  /** `take` must draw on the pacer before it returns. */
  run(open: Outgoing[], take: (outgoing: Outgoing, step: Step) => void): void {
    const now = Date.now();
    if (open.length === 0) this.servedAt.clear();
    let inFlight = open.filter(({ busy }) => busy).length;
    if (inFlight >= MAX_IN_FLIGHT) return;
    const edits = this.editBudget(open, now);
    this.signs.survey(open, now);
    const mayStream = ({ message }: Outgoing): boolean =>
      message.status !== "pending" && edits.mayStream(message.place);
    const nextToPost = firstUnposted(
      open,
      (outgoing) => !outgoing.live || (!outgoing.signOfLife && (outgoing.busy || mayStream(outgoing))),
    );
    const mayPost = (outgoing: Outgoing): boolean =>
      nextToPost.get(outgoing.message.conversationId) === outgoing;

    const choose = (outgoing: Outgoing): Step | undefined => {
      const { live, parts, message, inDoubt, hasDraft, begun, lastEditAt } = outgoing;
      const { place, conversationId } = message;
      const gathering = now - outgoing.seenAt < GATHER_MS;
      // Checked before the steps are worked out, since laying out a long answer is the costly part.
      if (live && !inDoubt && !parts[0]?.removing) {
        if (outgoing.partsInUse > 0) {
          const opens = hasDraft && !begun && edits.allows("opening", place);
          if (!opens && !edits.isDue(place, lastEditAt)) return undefined;
        } else if (!mayStream(outgoing)) {
          return gathering
            ? undefined
            : this.signs.stepFor(outgoing, edits, now, !nextToPost.has(conversationId));
        } else if (parts.length === 0) {
          outgoing.signOfLife = false;
          if ((gathering && !hasDraft) || !mayPost(outgoing)) return undefined;
        }
      }
      const mayEdit = (): boolean =>
        outgoing.owed ||
        (isFolded(message) ? edits.allows("fold", place) : !gathering || edits.allows("haste", place));
      const keepsSign = (): boolean => this.signs.shortOfPosts(outgoing) && edits.allows("opening", place);
      const step = outgoing.steps(keepsSign).find(({ kind }) => {
        if (kind === "find" || kind === "close") return true;
        if (kind === "post")
          return (live || mayPost(outgoing)) && this.pacer.grantPost(place, message.author.id);
        return (kind === "remove" || mayEdit()) && this.pacer.hasRoom(kind, place);
      });
      if (step && "card" in step) outgoing.begun ||= hasDraft;
      return step;
    };

    for (const outgoing of this.byUrgency(open.filter(({ busy, notBefore }) => !busy && notBefore <= now))) {
      if (inFlight >= MAX_IN_FLIGHT) return;
      const step = choose(outgoing);
      if (!step) continue;
      const { live, parts, message } = outgoing;
      if (step.kind === "post" && live && parts.length === 0 && !outgoing.signOfLife)
        edits.promiseFinalEdit(message.place);
      this.servedAt.set(message.author.id, ++this.served);
      inFlight++;
      take(outgoing, step);
    }
  }

  private editBudget(open: Outgoing[], now: number): EditBudget {
    const edits = new EditBudget(this.pacer, now);
    for (const { message, parts, busy, live, signOfLife, turn } of open) {
      // A finished message counts until its final edit is made.
      if ((parts.length > 0 || busy) && !signOfLife) edits.promiseFinalEdit(message.place);
      if (live && bringsVotes(message) && !this.comparisons.has(turn))
        this.comparisons.set(turn, { place: message.place, until: now + COMPARISON_MS });
    }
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
