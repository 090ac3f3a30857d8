import type { ConversationId } from "../domain/ids.js";
import { isFolded } from "../domain/message.js";
import type { Place } from "../domain/place.js";
import { EditBudget } from "./edit-budget.js";
import type { Outgoing, Step } from "./outgoing.js";
import type { Pacer } from "./pacer.js";
import { Signs } from "./signs.js";
import { bringsVotes, comesWhole } from "./view.js";

/** A new answer waits this long for its first words, and a tally for more votes, which saves an edit. */
const GATHER_MS = 400;
/** For this long after a comparison begins, edits are kept for its votes and folds. */
const COMPARISON_MS = 60_000;
/** More calls at once would only wait on each other. */
const MAX_IN_FLIGHT = 48;

/** What all choices at one moment share. */
interface Round {
  now: number;
  edits: EditBudget;
  nextToPost: Map<ConversationId, Outgoing>;
}

const mayStream = ({ message, onSign }: Outgoing, edits: EditBudget): boolean =>
  message.status !== "pending" && !onSign && !comesWhole(message) && edits.mayStream(message.place);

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
    const nextToPost = firstUnposted(
      open,
      (outgoing) => !outgoing.live || (!outgoing.signOfLife && (outgoing.busy || mayStream(outgoing, edits))),
    );
    const round: Round = { now, edits, nextToPost };

    for (const outgoing of this.byUrgency(open.filter(({ busy, notBefore }) => !busy && notBefore <= now))) {
      if (inFlight >= MAX_IN_FLIGHT) return;
      const step =
        outgoing.live && !outgoing.inDoubt
          ? this.whileWriting(outgoing, round)
          : this.firstAllowed(outgoing, round);
      if (!step) continue;
      const { live, parts, message } = outgoing;
      if (step.kind === "post" && live && parts.length === 0 && !outgoing.signOfLife)
        edits.promiseFinalEdit(message.place);
      outgoing.holdsTurn ||= step.kind === "post" && !live;
      this.servedAt.set(message.author.id, ++this.served);
      inFlight++;
      take(outgoing, step);
    }
  }

  /** Asks what is due before the steps are worked out, since laying out a long answer is the costly part. */
  private whileWriting(outgoing: Outgoing, round: Round): Step | undefined {
    const { now, edits, nextToPost } = round;
    const { message, parts, partsInUse, hasDraft, begun, lastEditAt, seenAt } = outgoing;
    const gathering = now - seenAt < GATHER_MS;
    let due = true;
    if (partsInUse > 0) {
      due =
        edits.isDue(message.place, lastEditAt) ||
        (hasDraft && !begun && edits.allows("opening", message.place));
    } else if (!mayStream(outgoing, edits) && !parts[0]?.removing) {
      return gathering
        ? undefined
        : this.signs.stepFor(outgoing, edits, now, !nextToPost.has(message.conversationId));
    } else if (parts.length === 0) {
      outgoing.signOfLife = false;
      due = (hasDraft || !gathering) && nextToPost.get(message.conversationId) === outgoing;
    }
    const step = due ? this.firstAllowed(outgoing, round) : undefined;
    if (step && "card" in step) outgoing.begun ||= hasDraft;
    return step;
  }

  /** The most useful of its steps that the budgets have room for. */
  private firstAllowed(outgoing: Outgoing, { now, edits, nextToPost }: Round): Step | undefined {
    const { live, owed, message, seenAt } = outgoing;
    const { place, conversationId, author } = message;
    const editsSign = (): boolean => this.signs.shortOfPosts(outgoing) && edits.allows("opening", place);
    return outgoing.steps(editsSign).find(({ kind }) => {
      if (kind === "find" || kind === "close") return true;
      if (kind === "post")
        return (
          (live || nextToPost.get(conversationId) === outgoing) && this.pacer.grantPost(place, author.id)
        );
      if (!this.pacer.hasRoom(kind, place)) return false;
      if (kind === "remove" || owed) return true;
      return isFolded(message)
        ? edits.allows("fold", place)
        : now - seenAt >= GATHER_MS || edits.allows("haste", place);
    });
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

/** For each conversation, the message that is in the middle of its posts or else the earliest with one to make, so that posts appear in order. */
function firstUnposted(
  open: Outgoing[],
  eligible: (outgoing: Outgoing) => boolean,
): Map<ConversationId, Outgoing> {
  const first = new Map<ConversationId, Outgoing>();
  for (const outgoing of open) {
    const { live, partsInUse, message } = outgoing;
    if (partsInUse >= (live ? 1 : outgoing.cards().length) || !eligible(outgoing) || !outgoing.view) continue;
    const other = first.get(message.conversationId);
    if (!other || (Number(other.holdsTurn) - Number(outgoing.holdsTurn) || inOrder(outgoing, other)) < 0)
      first.set(message.conversationId, outgoing);
  }
  return first;
}
