import type { Model, QueryFilter, UpdateQuery } from "mongoose";
import type { ComparisonId, ConversationId, MessageId } from "../../domain/ids.js";
import type { ChatAnswer } from "../../domain/message.js";
import { RESULT_FIELDS, type WorkMessage } from "../../domain/message.js";
import type { WorkStage } from "../../domain/message-state.js";
import type { Person, PlatformName } from "../../domain/place.js";
import { Batches } from "../batches.js";
import { Collection } from "../collection.js";
import { PRESENT, replicated, UNJOURNALED } from "../writes.js";
import { type MessageChanges, toBeShown } from "./changes.js";
import { searchable } from "./loose-words.js";
import { ANY_KIND, checkChange } from "./schema.js";

export type Claim = Pick<WorkMessage, "_id" | "attempt">;
export type Due = Pick<WorkMessage, "_id" | "conversationId" | "place" | "stage">;
type More = Pick<UpdateQuery<WorkMessage>, "$inc" | "$unset">;

const QUICK = { ...UNJOURNALED, ...ANY_KIND };

const held = ({ _id, attempt }: Claim): QueryFilter<WorkMessage> => ({ _id, attempt, status: "generating" });
const parkedOn = (
  conversationId: ConversationId,
  comparisonGroupId: ComparisonId,
): QueryFilter<WorkMessage> => ({
  conversationId,
  comparisonGroupId,
  status: "pending",
  dueAt: { $exists: false },
});
const shown = (fields: Partial<WorkMessage>, more: More): UpdateQuery<WorkMessage> => ({
  ...more,
  $set: { ...searchable(fields), ...toBeShown() },
});

/** The state machine of all work. Each step is one atomic update. */
export class Work extends Collection<WorkMessage> {
  private readonly unjournaled = new Batches(this.model, UNJOURNALED);

  constructor(
    model: Model<WorkMessage>,
    private readonly changes: MessageChanges,
  ) {
    super(model);
  }

  /** Work that is unfinished, or has ended and is not yet settled; oldest first. */
  listOpen(conversationId: ConversationId, limit: number): Promise<WorkMessage[]> {
    return this.model
      .find({ conversationId, dueAt: PRESENT })
      .hint({ conversationId: 1, dueAt: 1 })
      .sort({ position: 1, rank: 1 })
      .limit(limit)
      .lean();
  }

  listDue(
    platforms: PlatformName[],
    stages: WorkStage[],
    limit: number,
  ): Promise<(Claim & Pick<WorkMessage, "conversationId">)[]> {
    return this.model
      .find({
        "place.platform": { $in: platforms },
        dueAt: { ...PRESENT, $lt: new Date() },
        stage: { $in: stages },
      })
      .select({ conversationId: 1, attempt: 1 })
      .limit(limit)
      .lean();
  }

  /** Those that wait for a person: in one conversation, or anywhere if their time has run out. */
  listWaiting(
    which: { conversationId: ConversationId } | { before: Date },
    limit: number,
  ): Promise<ChatAnswer[]> {
    const filter = "before" in which ? { "approval.until": { $lt: which.before } } : which;
    return this.model
      .find({ ...filter, status: "waiting" })
      .hint({ "approval.until": 1, conversationId: 1 })
      .limit(limit)
      .lean<ChatAnswer[]>();
  }

  getOpenByIds(ids: MessageId[]): Promise<Pick<WorkMessage, "_id">[]> {
    return this.model
      .find({ _id: { $in: ids }, dueAt: PRESENT })
      .select({ _id: 1 })
      .lean();
  }

  /** Whether any of its messages is unfinished, unsettled or not yet shown. */
  async isBusy(conversationId: ConversationId): Promise<boolean> {
    return (
      (await this.model.exists({ conversationId, $or: [{ dueAt: PRESENT }, { undelivered: true }] })) !== null
    );
  }

  countOpen(platforms: PlatformName[]): Promise<number> {
    return this.model.countDocuments({ "place.platform": { $in: platforms }, dueAt: PRESENT });
  }

  /** Makes due the work that was parked on a comparison, and returns whether there was any. */
  async release(
    conversationId: ConversationId,
    comparisonGroupId: ComparisonId,
    dueAt: Date,
  ): Promise<boolean> {
    const waiting = parkedOn(conversationId, comparisonGroupId);
    return (await this.model.updateMany(waiting, { $set: { dueAt } }, ANY_KIND)).matchedCount > 0;
  }

  async hasWorkOnHold(conversationId: ConversationId, comparisonGroupId: ComparisonId): Promise<boolean> {
    return (await this.model.exists(parkedOn(conversationId, comparisonGroupId))) !== null;
  }

  async postponePending(ids: MessageId[], dueAt: Date): Promise<void> {
    await this.model.updateMany({ _id: { $in: ids }, status: "pending" }, { $set: { dueAt } }, QUICK);
  }

  /** At the stage that the caller saw: the next may need a platform, which a worker does not have. */
  async claim({ _id, attempt, stage }: WorkMessage, leaseEnd: Date): Promise<WorkMessage | null> {
    const mark = toBeShown();
    const matched = await this.batches.update(
      {
        _id,
        attempt,
        stage,
        $or: [{ status: "pending" }, { status: "generating", dueAt: { $lt: new Date() } }],
      },
      {
        $set: { status: "generating", dueAt: leaseEnd, ...mark },
        $inc: { attempt: 1, tries: 1 },
        $unset: { draft: 1, progress: 1 },
      },
    );
    const message = await this.byId(_id);
    // In doubt, the revision tells whose claim it was. One that is not recognised lapses with its lease.
    const won = matched || message?.revision === mark.revision;
    if (!won || message?.attempt !== attempt + 1 || message.status !== "generating") return null;
    this.changes.emit("visible", _id);
    return message;
  }

  /** Extends the leases, and returns the claims that still stand. */
  async renew(claims: Claim[], leaseEnd: Date): Promise<Claim[]> {
    const byAttempt = new Map<number, MessageId[]>();
    for (const { _id, attempt } of claims) {
      if (!byAttempt.get(attempt)?.push(_id)) byAttempt.set(attempt, [_id]);
    }
    const standing: QueryFilter<WorkMessage> = {
      status: "generating",
      $or: [...byAttempt].map(([attempt, ids]) => ({ _id: { $in: ids }, attempt })),
    };
    await this.model.updateMany(
      standing,
      { $set: { dueAt: leaseEnd } },
      { ...replicated(this.model.db), ...ANY_KIND },
    );
    return this.model.find(standing).select({ attempt: 1 }).lean();
  }

  async saveDraft(claim: Claim, fields: Pick<WorkMessage, "draft" | "progress">): Promise<void> {
    await this.changeHeld(this.unjournaled, claim, fields);
  }

  /** True if the claim stood. It is not batched, since a batch leaves that in doubt. */
  async keep(claim: WorkMessage, fields: Partial<WorkMessage>): Promise<boolean> {
    checkChange(claim.kind, fields);
    return (await this.model.updateOne(held(claim), { $set: fields }, ANY_KIND)).matchedCount > 0;
  }

  /** Ends the work, or passes it to its next stage. False if the claim may no longer have stood. */
  async finish(claim: WorkMessage, outcome: Partial<WorkMessage>): Promise<boolean> {
    checkChange(claim.kind, outcome);
    return this.changeHeld(this.batches, claim, outcome, { $unset: { draft: 1, progress: 1 } });
  }

  handBack(claim: Claim): Promise<boolean> {
    return this.change(held(claim), { status: "pending", dueAt: new Date() }, { $inc: { tries: -1 } });
  }

  /** What was written so far stays in `draft`. A thread that is being opened is past stopping. */
  async stop(id: MessageId, stoppedBy: Person): Promise<boolean> {
    const stopped = await this.change(
      {
        _id: id,
        $or: [{ status: "pending" }, { status: "waiting" }, { status: "generating", stage: "model" }],
      },
      { status: "stopped", stoppedBy, dueAt: new Date() },
      { $unset: { approval: 1 } },
    );
    if (stopped) this.changes.emit("stopped", id);
    return stopped;
  }

  /** Starts a new round. False if the work is no longer as the caller saw it, so two presses make one. */
  async restart({ _id, kind, round, status }: WorkMessage, fields: Partial<WorkMessage>): Promise<boolean> {
    checkChange(kind, fields);
    return this.change(
      { _id, round, status },
      { notes: [], ...fields, status: "pending", tries: 0, text: "" },
      {
        $inc: { round: 1 },
        $unset: Object.fromEntries(RESULT_FIELDS.map((field) => [field, 1])),
      },
    );
  }

  async markFinalized({ _id, round, status }: WorkMessage): Promise<void> {
    await this.unjournaled.update({ _id, round, status }, { $unset: { dueAt: 1 } });
  }

  private async changeHeld(
    batches: Batches<WorkMessage>,
    claim: Claim,
    fields: Partial<WorkMessage>,
    more: More = {},
  ): Promise<boolean> {
    const matched = await batches.update(held(claim), shown(fields, more));
    this.changes.emit("visible", claim._id);
    return matched;
  }

  private async change(
    filter: QueryFilter<WorkMessage>,
    fields: Partial<WorkMessage>,
    more: More = {},
  ): Promise<boolean> {
    const { matchedCount } = await this.model.updateOne(filter, shown(fields, more), ANY_KIND);
    if (matchedCount > 0) this.changes.emit("visible", filter._id as MessageId);
    return matchedCount > 0;
  }
}
