import { randomUUID } from "node:crypto";
import type { Store } from "../db/store.js";
import type { MessageId } from "../domain/ids.js";
import type { Platform } from "../platforms/platform.js";
import { repeat, waitUntil } from "../support/async.js";
import { Lease } from "../support/lease.js";
import type { Logger } from "../support/logger.js";
import { Courier } from "./courier.js";
import { Outgoing, type Step } from "./outgoing.js";
import type { Pacer } from "./pacer.js";
import { Schedule } from "./schedule.js";
import type { Sender } from "./sender.js";
import type { FileOf, ViewOf } from "./view.js";

const LEASE_MS = 8000;
/** How long calls under way are waited for at shutdown. */
const LANDING_MS = 2000;
const POLL_MS = 1000;
const TICK_MS = 50;
/** A delivered message is remembered this long, so that a change which shows nothing new costs no edit. */
const REMEMBER_MS = 60_000;

/**
 * Keeps one platform's messages in line with the database. Only the process that holds the platform's
 * lease sends, so however many workers write answers, they share one set of rate budgets.
 */
export class Delivery {
  private readonly platform: Platform;
  private readonly holder = randomUUID();
  private readonly known = new Map<MessageId, Outgoing>();
  private readonly changed = new Set<MessageId>();
  private readonly schedule: Schedule;
  private readonly courier: Courier;
  /** A new one each time the lease is regained, so that what began under the old one can tell. */
  private lease = new Lease();
  private loading = false;
  private tickQueued = false;
  private nextTick?: NodeJS.Timeout;
  private stopRepeating: (() => Promise<void>)[] = [];

  constructor(
    private readonly store: Store,
    sender: Sender,
    pacer: Pacer,
    private readonly viewOf: ViewOf,
    fileOf: FileOf,
    private readonly log: Logger,
  ) {
    this.platform = sender.platform;
    this.schedule = new Schedule(pacer);
    this.courier = new Courier(sender, pacer, store.outbox, log, () => this.inCharge, fileOf);
  }

  get inCharge(): boolean {
    return this.lease.stands;
  }

  async start(): Promise<void> {
    await this.holdLease();
    this.store.changes.on("visible", (id) => this.noteChanges([id]));
    this.stopRepeating = [
      repeat("Holding the delivery lease", POLL_MS, this.log, () => this.holdLease()),
      repeat("Looking for undelivered messages", POLL_MS, this.log, () => this.poll()),
    ];
  }

  /** Sends the final text that is waiting, for a while. What is left, the next holder of the lease sends. */
  async stop(graceMs: number): Promise<void> {
    const isOwed = (outgoing: Outgoing): boolean => !outgoing.live && !outgoing.closedAt;
    await waitUntil(
      () => !this.inCharge || (!this.loading && ![...this.known.values()].some(isOwed)),
      graceMs,
    );
    await Promise.all(this.stopRepeating.map((stop) => stop()));
    this.lease = new Lease();
    clearTimeout(this.nextTick);
    const quiet = await waitUntil(() => ![...this.known.values()].some(({ busy }) => busy), LANDING_MS);
    if (quiet) await this.store.leases.release(this.leaseName, this.holder).catch(() => {});
  }

  private get leaseName(): string {
    return `delivery:${this.platform.name}`;
  }

  private async holdLease(): Promise<void> {
    const until = new Date(Date.now() + LEASE_MS);
    const held = await this.store.leases.hold(this.leaseName, this.holder, until);
    if (this.inCharge || !held) return this.lease.extend(held ? until : new Date(0));
    // Another process may have sent in the meantime, so nothing remembered can be trusted.
    for (const [id, { busy }] of this.known) if (!busy) this.known.delete(id);
    this.lease = new Lease(until);
    await this.poll();
  }

  /** Catches what no hint announced, and lets go of what is delivered or deleted. */
  private async poll(): Promise<void> {
    if (!this.inCharge) return;
    const before = [...this.known].map(([id, outgoing]) => ({ id, outgoing, message: outgoing.message }));
    const undelivered = await this.store.outbox.listUndelivered(this.platform.name);
    const waiting = new Set(undelivered.map(({ _id }) => _id));
    for (const { id, outgoing, message } of before) {
      const unchanged = !waiting.has(id) && outgoing.message === message && !outgoing.busy;
      if (unchanged && Date.now() - (outgoing.closedAt ?? 0) > REMEMBER_MS) this.known.delete(id);
    }
    const behind = undelivered.filter(({ _id, revision }) => {
      const outgoing = this.known.get(_id);
      return outgoing?.message.revision !== revision || outgoing.closedAt;
    });
    this.noteChanges(behind.map(({ _id }) => _id));
  }

  private noteChanges(ids: MessageId[]): void {
    if (!this.inCharge) return;
    for (const id of ids) this.changed.add(id);
    if (this.loading || ids.length === 0) return;
    this.loading = true;
    setImmediate(() => this.load());
  }

  /** One query at a time takes all that changed meanwhile, so only the newest state is ever read. */
  private async load(): Promise<void> {
    try {
      while (this.changed.size > 0) {
        const ids = [...this.changed];
        const { lease } = this;
        this.changed.clear();
        const messages = await this.store.outbox.getUndeliveredByIds(this.platform.name, ids);
        const groupIds = messages.flatMap((message) =>
          message.kind === "ballot" ? message.comparisonGroupId : [],
        );
        const comparisons = await this.store.comparisons.getComparisonsByIds(groupIds);
        if (!lease.stands) continue;
        for (const message of messages) {
          const comparison = comparisons.find(({ ballotId }) => ballotId === message._id);
          const outgoing = this.known.get(message._id);
          if (outgoing) outgoing.update(message, comparison);
          else this.known.set(message._id, new Outgoing(message, comparison, this.platform, this.viewOf));
        }
        this.tickSoon();
      }
    } catch (err) {
      this.log.debug({ err }, "could not load changed messages; the next poll will");
    } finally {
      this.loading = false;
    }
  }

  private tickSoon(): void {
    if (this.tickQueued) return;
    this.tickQueued = true;
    setImmediate(() => this.tick());
  }

  private tick(): void {
    this.tickQueued = false;
    clearTimeout(this.nextTick);
    if (!this.inCharge) return;
    const open = [...this.known.values()].filter(({ closedAt, muted }) => !closedAt && !muted);
    this.schedule.run(open, (outgoing, step) => void this.take(outgoing, step));
    if (open.length > 0) this.nextTick = setTimeout(() => this.tick(), TICK_MS);
  }

  private async take(outgoing: Outgoing, step: Step): Promise<void> {
    const { lease } = this;
    const { message, slot } = outgoing;
    const { _id } = message;
    outgoing.busy = true;
    await this.courier.take(outgoing, step).catch(() => this.known.delete(_id));
    if (!lease.stands) {
      this.known.delete(_id);
      await this.courier.mendLateStep(message, step, slot);
    }
    outgoing.busy = false;
    this.tickSoon();
  }
}
