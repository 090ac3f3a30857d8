import type { EditBudget } from "./edit-budget.js";
import type { Outgoing, Step } from "./outgoing.js";
import type { Pacer } from "./pacer.js";
import { bringsVotes, signOfLifeView } from "./view.js";

/** While some models have yet to begin, the others' first words wait this long, to share an edit with theirs. */
const GATHER_MS = 2000;
/** Answers often end together, so a sign for the rest of them waits this long. */
const AFTER_AN_ANSWER_MS = 1000;
/** What follows a comparison's answers at once: its ballot, and the sign of a merge. */
const POSTS_AFTER = 2;

/**
 * A turn whose messages must wait, or cannot be streamed, gets one post in their place: a sign of life, with the
 * opening words of each. It is a part of one of them, and goes when that one has something to show.
 */
export class Signs {
  private turns = new Map<string, Outgoing[]>();
  /** Of the turns that show something: when the last of their messages ended, or 0. */
  private readonly endedAt = new Map<string, number>();

  constructor(private readonly pacer: Pacer) {}

  /** Call it before each round of choices. */
  survey(open: Outgoing[], now: number): void {
    this.turns = new Map();
    for (const outgoing of open) {
      const { turn, parts, live } = outgoing;
      this.turns.set(turn, [...(this.turns.get(turn) ?? []), outgoing]);
      if (!live) this.endedAt.set(turn, now);
      else if (parts.length > 0 && !this.endedAt.has(turn)) this.endedAt.set(turn, 0);
    }
    for (const turn of this.endedAt.keys()) if (!this.turns.has(turn)) this.endedAt.delete(turn);
  }

  /** Whether the channel cannot take all the posts that its comparison still needs. */
  shortOfPosts({ turn, message }: Outgoing): boolean {
    const unposted = (this.turns.get(turn) ?? []).filter(({ partsInUse }) => partsInUse === 0);
    return bringsVotes(message) && !this.pacer.hasRoom("post", message.place, unposted.length + POSTS_AFTER);
  }

  /** For an unfinished message that shows nothing of its own. */
  stepFor(outgoing: Outgoing, edits: EditBudget, now: number, mayPost: boolean): Step | undefined {
    const members = this.turns.get(outgoing.turn) ?? [];
    const unseen = members.filter(({ live, partsInUse, view }) => live && partsInUse === 0 && view);
    const isHost = outgoing.parts.length > 0;
    const wanted = isHost
      ? this.needsEdit(outgoing, unseen, edits, now)
      : mayPost && unseen.includes(outgoing) && this.needsPost(outgoing, members, unseen, now);
    if (!wanted) return undefined;

    const openings = unseen
      .toSorted((a, b) => a.message.rank - b.message.rank)
      .map(({ message, hasDraft, view }) => ({ message, opening: (hasDraft && view) || undefined }));
    const [sign] = outgoing.inForm(signOfLifeView(outgoing.message, openings), 0);
    if (!sign || (isHost && sign.sent === outgoing.shown[0])) return undefined;
    for (const each of unseen) each.begun ||= each.hasDraft;
    outgoing.signOfLife = true;
    outgoing.lastEditAt = now;
    return isHost ? { kind: "edit", ...sign, index: 0, sign: true } : { kind: "post", ...sign };
  }

  private needsEdit(
    { message: { place }, lastEditAt, failures }: Outgoing,
    unseen: Outgoing[],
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
    { turn, message: { place, author } }: Outgoing,
    members: Outgoing[],
    unseen: Outgoing[],
    now: number,
  ): boolean {
    if (members.some(({ busy, signOfLife, parts }) => busy || (signOfLife && parts.length > 0))) return false;
    const endedAt = this.endedAt.get(turn);
    // Once the turn shows something, a sign is only for words, and must not take the post of an answer.
    const worthIt =
      endedAt === undefined ||
      (unseen.some(({ hasDraft }) => hasDraft) &&
        (endedAt === 0 ||
          (now - endedAt >= AFTER_AN_ANSWER_MS && this.pacer.hasRoom("post", place, unseen.length + 2))));
    return worthIt && this.pacer.grantPost(place, author.id);
  }
}
