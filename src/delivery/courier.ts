import { setTimeout as sleep } from "node:timers/promises";
import type { Outbox } from "../db/messages/outbox.js";
import { outlastOutage } from "../db/outlast.js";
import type { MessageId } from "../domain/ids.js";
import type { OwnMessage } from "../domain/message.js";
import type { Part } from "../domain/message-state.js";
import {
  type Card,
  failedAs,
  LATE_POST_MS,
  LATE_UPLOAD_MS,
  type Platform,
  PlatformError,
} from "../platforms/platform.js";
import { backOffMs } from "../support/async.js";
import type { Logger } from "../support/logger.js";
import { DELETED, type Outgoing, type Slot, type Source, type Step } from "./outgoing.js";
import type { Pacer } from "./pacer.js";
import type { Sender } from "./sender.js";
import type { FileOf } from "./view.js";
import { comesWhole, undeliverableView } from "./view.js";

const LONGEST_BACK_OFF_MS = 10_000;
const REFUSAL_TRIES = 3;
const OUTAGE_PATIENCE_MS = 24 * 3600_000;
/** An edit whose outcome is unknown may yet land on a newer one, so its message is shown afresh this much later. */
const LATE_EDIT_MS = 20_000;

/** What this process knew of a message no longer holds; it is to be read again. */
class Outdated extends Error {}

type Watch = <T>(call: () => Promise<T>) => Promise<T>;

function watching(outgoing: Outgoing, { card, fallback }: Source): Watch {
  outgoing.lastFallback = fallback;
  return (call) => fallback.watch(card, call);
}

/** Takes one step for one message, and records what came of it. */
export class Courier {
  private readonly platform: Platform;
  private readonly repaints = new Map<MessageId, NodeJS.Timeout>();
  private lastToldTurn?: string;

  constructor(
    private readonly sender: Sender,
    private readonly pacer: Pacer,
    private readonly outbox: Outbox,
    private readonly log: Logger,
    private readonly inCharge: () => boolean,
    private readonly fileOf: FileOf,
  ) {
    this.platform = sender.platform;
  }

  /** A failure is noted on the message, for another try. It throws only if the message must be read again. */
  async take(outgoing: Outgoing, step: Step): Promise<void> {
    try {
      if (step.kind === "post") await this.post(outgoing, step.card, watching(outgoing, step.source));
      else if (step.kind === "edit") await this.edit(outgoing, step, watching(outgoing, step.source));
      else if (step.kind === "remove") await this.remove(outgoing, step.index);
      else if (step.kind === "find") await this.find(outgoing);
      else if (!outgoing.retryRich()) await this.close(outgoing);
      if (step.kind !== "find") outgoing.failures = 0;
    } catch (error) {
      if (error instanceof Outdated) throw error;
      await this.failed(outgoing, error);
    }
  }

  /** For a step that outlived its lease, and so may have landed on top of another process's. */
  async mendLateStep(message: OwnMessage, step: Step, slot: Slot): Promise<void> {
    try {
      if (step.kind === "edit") await outlastOutage(() => this.outbox.noteLateEdit(message._id));
      if (step.kind !== "post") return;
      await sleep(LATE_POST_MS);
      // Each process may have a post for the slot, and one that has died since will never look for its own.
      const seen = await outlastOutage(() => this.outbox.listPartIds(message._id));
      for (;;) {
        const id = await this.sender.find(message.place, slot.tag, slot.since, seen);
        if (!id) return;
        seen.push(id);
        await outlastOutage(() => this.fill(message, slot, { id, file: step.card.file !== undefined }));
      }
    } catch (err) {
      this.log.warn({ err }, "could not check a call that ended late");
    }
  }

  private async post(outgoing: Outgoing, card: Card, watch: Watch): Promise<void> {
    const { _id, place } = outgoing.message;
    const id = await this.pacer.spend("post", place, async () => {
      const file = card.file?.stored ? await this.fileOf(outgoing.message) : card.file;
      const hasFile = card.file !== undefined;
      const since = new Date();
      const begun = await this.outbox.beginPost(
        { _id, posts: outgoing.posts },
        outgoing.postingSince,
        since,
        hasFile,
      );
      if (!begun || !this.inCharge()) throw new Outdated();
      // A platform that knows the tag may answer a second try with the first one's message, whatever that showed.
      const sent = JSON.stringify(card);
      const at = outgoing.parts.length;
      outgoing.shown[at] = outgoing.postingSince && outgoing.shown[at] !== sent ? undefined : sent;
      Object.assign(outgoing, { postingSince: since, postingFile: hasFile });
      return watch(async () => {
        if (hasFile && !file) throw new PlatformError("refused", "It is no longer stored.");
        return this.platform.post(place, file ? { ...card, file } : card, outgoing.slot.tag);
      }).catch((error) => {
        outgoing.inDoubt = mayHaveLanded(error);
        throw error;
      });
    });
    if (outgoing.hasDraft) outgoing.lastEditAt = Date.now();
    await this.posted(outgoing, id, card.file !== undefined);
  }

  private async find(outgoing: Outgoing): Promise<void> {
    const { message, slot } = outgoing;
    // An earlier holder of the lease may have recorded a late post with the same tag.
    const recorded = await this.outbox.listPartIds(message._id);
    const id = await this.platform.find(message.place, slot.tag, slot.since, recorded);
    outgoing.inDoubt = false;
    if (!id) return outgoing.fallBack();
    outgoing.lastFallback?.acquit();
    await this.posted(outgoing, id, outgoing.postingFile === true);
  }

  private async posted(outgoing: Outgoing, id: string, file: boolean): Promise<void> {
    // If this write fails the post stays in doubt, and is found again.
    outgoing.inDoubt = true;
    const parts = await this.fill(outgoing.message, outgoing.slot, { id, file });
    if (!parts) throw new Outdated();
    Object.assign(outgoing, { parts, posts: outgoing.posts + 1, postingSince: undefined, inDoubt: false });
  }

  /** Records the post, or takes it back if another has filled its slot. Returns the parts if they are surely on record. */
  private async fill({ _id, place }: OwnMessage, slot: Slot, post: Part): Promise<Part[] | null> {
    const parts = [...slot.parts, { ...post, ...(slot.sign && { sign: true as const }) }];
    const outcome = await this.outbox.endPost({ _id, posts: slot.posts }, parts);
    if (outcome === "displaced")
      await this.sender
        .withdraw(place, post.id)
        .catch((err) => this.log.warn({ err }, "could not remove a second post"));
    return outcome === "recorded" ? parts : null;
  }

  private async edit(
    outgoing: Outgoing,
    { index, card, sign }: { index: number; card: Card; sign?: true },
    watch: Watch = (call) => call(),
  ): Promise<void> {
    const { message, parts, shown } = outgoing;
    const id = parts[index]?.id ?? "";
    const before = shown[index];
    shown[index] = undefined;
    outgoing.lastEditAt = Date.now();
    try {
      await this.pacer.spend("edit", message.place, async () => {
        if (outgoing.signOfLife && !sign) await this.setParts(outgoing, [{ id, file: false }]);
        await watch(() => this.platform.edit(message.place, id, card));
      });
      shown[index] = JSON.stringify(card);
    } catch (error) {
      if (mayHaveLanded(error)) this.repaintLater(message._id);
      if (failedAs(error, "refused") && outgoing.message === message) shown[index] = before;
      if (!failedAs(error, "gone")) throw error;
      if (!outgoing.owed) shown[index] = DELETED;
      else await this.forgetPart(outgoing, index);
    }
  }

  private repaintLater(id: MessageId): void {
    const repaint = (): void => {
      this.repaints.delete(id);
      this.outbox.noteLateEdit(id).catch((err) => this.log.debug({ err }, "could not repaint a message"));
    };
    clearTimeout(this.repaints.get(id));
    this.repaints.set(id, setTimeout(repaint, LATE_EDIT_MS).unref());
  }

  private async remove(outgoing: Outgoing, index: number): Promise<void> {
    const { message, parts } = outgoing;
    const { removing: begunEarlier, ...part } = parts[index] as Part;
    try {
      await this.pacer.spend("remove", message.place, async () => {
        if (!begunEarlier) await this.setParts(outgoing, parts.with(index, { ...part, removing: true }));
        await this.platform.remove(message.place, part.id);
      });
    } catch (error) {
      const stays = failedAs(error, "refused") || (failedAs(error, "rate-limited") && !begunEarlier);
      if (stays && this.inCharge()) await this.setParts(outgoing, parts.with(index, part));
      if (!failedAs(error, "gone")) throw error;
    }
    await this.forgetPart(outgoing, index);
  }

  /** The parts after it move up, are edited to match, and the last is posted anew. */
  private async forgetPart(outgoing: Outgoing, index: number): Promise<void> {
    await this.setParts(outgoing, outgoing.parts.toSpliced(index, 1));
    outgoing.shown.splice(index, 1);
  }

  private async setParts(outgoing: Outgoing, parts: Part[]): Promise<void> {
    const { message, posts } = outgoing;
    if (!(await this.outbox.setParts({ _id: message._id, posts }, parts))) throw new Outdated();
    Object.assign(outgoing, { parts, posts: posts + 1, signOfLife: parts[0]?.sign === true });
  }

  private async close(outgoing: Outgoing): Promise<void> {
    const { message, posts } = outgoing;
    await this.outbox.markDelivered({ ...message, posts });
    if (outgoing.message === message) Object.assign(outgoing, { closedAt: Date.now(), owed: false });
  }

  private async failed(outgoing: Outgoing, err: unknown): Promise<void> {
    const now = Date.now();
    if (outgoing.failures++ === 0) outgoing.failingSince = now;
    const refusal = err instanceof PlatformError ? err : undefined;
    const plainer = outgoing.lastFallback?.hasAnswerTo(err);
    const waitMs = refusal?.retryAfterMs || backOffMs(plainer ? 1 : outgoing.failures, LONGEST_BACK_OFF_MS);
    // Looked for too soon, a picture that has arrived would be posted again.
    const mayYetShow = outgoing.inDoubt && outgoing.postingFile && comesWhole(outgoing.message);
    outgoing.notBefore = now + Math.max(waitMs, mayYetShow ? LATE_UPLOAD_MS : 0);
    if (outgoing.failures === 1)
      this.log.warn({ err, messageId: outgoing.message._id }, "delivery failed and will be tried again");

    if (plainer) return outgoing.inDoubt ? undefined : outgoing.fallBack();
    const final = failedAs(err, "refused", "gone");
    if (final ? outgoing.failures < REFUSAL_TRIES : now - outgoing.failingSince < OUTAGE_PATIENCE_MS) return;
    // Streaming is given up; the final text gets one more try.
    if (outgoing.live) outgoing.muted = true;
    else await this.giveUp(outgoing, refusal?.message ?? "").catch(() => {});
  }

  /** What is refused may be the text itself, so the placeholder is told why, without it. Failing that, the asker is. */
  private async giveUp(outgoing: Outgoing, advice: string): Promise<void> {
    const { message, parts, turn } = outgoing;
    const { _id, place, author } = message;
    await this.close(outgoing);
    outgoing.failures = 0;
    this.log.error({ messageId: _id, advice }, "delivery given up");
    const card = undeliverableView(message, outgoing.cards()[0]?.source.card.heading, advice);
    if (
      parts.length > 0 &&
      (await this.edit(outgoing, { index: parts.length - 1, card }).then(
        () => outgoing.shown[parts.length - 1],
        () => undefined,
      ))
    )
      return;

    // Once for a comparison, not once for each of its answers.

    if (turn === this.lastToldTurn) return;
    this.lastToldTurn = turn;
    await this.sender.reply({ type: "button", buttonId: "", key: _id, place, user: author }, "error", [card]);
  }
}

const mayHaveLanded = (error: unknown): boolean =>
  !(error instanceof PlatformError) || error.failure === "unknown";
