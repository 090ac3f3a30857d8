import type { Model, QueryFilter, UpdateQuery } from "mongoose";
import type { ComparisonId, ConversationId, MessageId } from "../../domain/ids.js";
import type { ChatAnswer } from "../../domain/message.js";
import { RESULT_FIELDS, STANDALONE_KINDS, type WorkMessage } from "../../domain/message.js";
import type { WorkStage } from "../../domain/message-state.js";
import { UNFINISHED_STATUSES } from "../../domain/message-state.js";
import type { Person, Place, PlatformName } from "../../domain/place.js";
import { findUncast, WriteBatcher } from "../batches.js";
import { Collection } from "../collection.js";
import { PRESENT, replicatedWriteOptions, UNJOURNALED } from "../writes.js";
import { type MessageChanges, newRevisionFields } from "./changes.js";
import { withDerivedTextFields } from "./loose-words.js";
import { ANY_KIND, assertValidMessageUpdate } from "./schema.js";

/**
 * A worker's claim on a piece of work. Every new claim increments `attempt`, which invalidates the earlier
 * claim.
 */
export type WorkClaim = Pick<WorkMessage, "_id" | "attempt">;
/** The fields that are needed to queue the job that tells a worker about a piece of work. */
export type DueWork = Pick<WorkMessage, "_id" | "conversationId" | "place" | "stage">;
type ExtraOperators = Pick<UpdateQuery<WorkMessage>, "$inc" | "$unset">;

const UNJOURNALED_ANY_KIND = { ...UNJOURNALED, ...ANY_KIND };

/** Matches the work only while the claim on it is valid. */
const claimFilter = ({ _id, attempt }: WorkClaim): QueryFilter<WorkMessage> => ({
  _id,
  attempt,
  status: "generating",
});
/**
 * Matches the work that is on hold until a blind comparison is revealed. Such work is pending but has no
 * `dueAt`, so no worker takes it.
 */
const onHoldFilter = (
  conversationId: ConversationId,
  comparisonGroupId: ComparisonId,
): QueryFilter<WorkMessage> => ({
  conversationId,
  comparisonGroupId,
  status: "pending",
  dueAt: { $exists: false },
});
/** Builds an update that sets the fields and marks the message for delivery. */
const visibleUpdate = (
  fields: Partial<WorkMessage>,
  extraOperators: ExtraOperators,
): UpdateQuery<WorkMessage> => ({
  ...extraOperators,
  $set: { ...withDerivedTextFields(fields), ...newRevisionFields() },
});

/**
 * The state machine of work: the bot messages that a worker generates, such as answers. Each transition is
 * one atomic update. Work is "open" while it has a `dueAt`, the time after which any worker may take it over;
 * for claimed work, that is the end of the lease. Work that has ended stays open until it is finalized, which
 * means that its follow-up bookkeeping is done. `round` counts restarts by a person, `attempt` counts all
 * claims, and `tries` counts this round's claims, to limit retries after crashes.
 */
export class Work extends Collection<WorkMessage> {
  private readonly unjournaledBatcher = new WriteBatcher(this.model, UNJOURNALED);

  constructor(
    model: Model<WorkMessage>,
    private readonly changes: MessageChanges,
  ) {
    super(model);
  }

  /** Lists the work that is unfinished, or has ended but is not yet finalized, oldest first. */
  listOpen(conversationId: ConversationId, limit: number): Promise<WorkMessage[]> {
    return findUncast(
      this.model,
      { conversationId, dueAt: PRESENT },
      { hint: { conversationId: 1, dueAt: 1 }, sort: { position: 1, rank: 1 }, limit },
    );
  }

  /** Lists the open work whose `dueAt` has passed. */
  listDue(
    platforms: PlatformName[],
    stages: WorkStage[],
    limit: number,
  ): Promise<(WorkClaim & Pick<WorkMessage, "conversationId">)[]> {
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

  /**
   * Lists the answers that wait for a person's approval: either those in one conversation, or all whose
   * approval expired before a time.
   */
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

  /** Lists the unfinished trials and digests that a person has started in a place. */
  listStandaloneBy(
    { platform, workspaceId, channelId, threadId }: Place,
    userId: string,
  ): Promise<WorkMessage[]> {
    return this.model
      .find({
        "place.platform": platform,
        dueAt: PRESENT,
        workspaceId,
        "place.channelId": channelId,
        "place.threadId": threadId,
        "author.id": userId,
        kind: { $in: STANDALONE_KINDS },
        status: { $in: UNFINISHED_STATUSES },
      } as QueryFilter<WorkMessage>)
      .hint({ "place.platform": 1, dueAt: 1 })
      .lean();
  }

  getOpenByIds(ids: MessageId[]): Promise<Pick<WorkMessage, "_id">[]> {
    return this.model
      .find({ _id: { $in: ids }, dueAt: PRESENT })
      .select({ _id: 1 })
      .lean();
  }

  /** Whether any of the conversation's messages is unfinished, not yet finalized or not yet delivered. */
  async isBusy(conversationId: ConversationId): Promise<boolean> {
    return (
      (await this.model.exists({ conversationId, $or: [{ dueAt: PRESENT }, { undelivered: true }] })) !== null
    );
  }

  countOpen(platforms: PlatformName[]): Promise<number> {
    return this.model.countDocuments({ "place.platform": { $in: platforms }, dueAt: PRESENT });
  }

  /**
   * Lets workers take the work that was waiting for a blind comparison to be revealed, by giving it a
   * `dueAt`. Returns whether there was any.
   */
  async releaseWorkOnHold(
    conversationId: ConversationId,
    comparisonGroupId: ComparisonId,
    dueAt: Date,
  ): Promise<boolean> {
    const onHold = onHoldFilter(conversationId, comparisonGroupId);
    return (await this.model.updateMany(onHold, { $set: { dueAt } }, ANY_KIND)).matchedCount > 0;
  }

  async hasWorkOnHold(conversationId: ConversationId, comparisonGroupId: ComparisonId): Promise<boolean> {
    return (await this.model.exists(onHoldFilter(conversationId, comparisonGroupId))) !== null;
  }

  async postponePending(ids: MessageId[], dueAt: Date): Promise<void> {
    await this.model.updateMany(
      { _id: { $in: ids }, status: "pending" },
      { $set: { dueAt } },
      UNJOURNALED_ANY_KIND,
    );
  }

  /**
   * Claims work that is pending or whose lease has expired, and returns null if the claim fails. The claim
   * also fails if the work has moved to another `stage` since the caller read it, because the caller may be
   * unable to do that stage: opening a chat thread needs a platform connection, which a worker process lacks.
   * It fails too if the work has been restarted, or moved to another conversation.
   */
  async claim(waiting: WorkMessage, leaseEnd: Date): Promise<WorkMessage | null> {
    const { _id, attempt, stage, round, conversationId } = waiting;
    const fields = { status: "generating" as const, dueAt: leaseEnd, ...newRevisionFields() };
    const matched = await this.batcher.update(
      {
        _id,
        attempt,
        stage,
        round,
        conversationId,
        $or: [{ status: "pending" }, { status: "generating", dueAt: { $lt: new Date() } }],
      },
      { $set: fields, $inc: { attempt: 1, tries: 1 }, $unset: { draft: 1, progress: 1 } },
    );
    // Work that nobody has claimed before has no partial results that the caller's copy could lack.
    const message =
      matched && attempt === 0 ? { ...waiting, ...fields, attempt: 1, tries: 1 } : await this.findById(_id);
    // A batched update may report false although it matched. The random `revision` that this call wrote then
    // tells whether the claim is this caller's. A successful claim that goes unrecognised expires with its
    // lease.
    const isClaimed = matched || message?.revision === fields.revision;
    if (!isClaimed || message?.attempt !== attempt + 1 || message.status !== "generating") return null;
    this.changes.emit("visible", _id);
    return message;
  }

  /** Extends the leases, and returns the claims that are still valid. */
  async renew(claims: WorkClaim[], leaseEnd: Date): Promise<WorkClaim[]> {
    const byAttempt = new Map<number, MessageId[]>();
    for (const { _id, attempt } of claims) {
      const ids = byAttempt.get(attempt);
      if (ids) ids.push(_id);
      else byAttempt.set(attempt, [_id]);
    }
    const validClaims: QueryFilter<WorkMessage> = {
      status: "generating",
      $or: [...byAttempt].map(([attempt, ids]) => ({ _id: { $in: ids }, attempt })),
    };
    await this.model.updateMany(
      validClaims,
      { $set: { dueAt: leaseEnd } },
      { ...replicatedWriteOptions(this.model.db), ...ANY_KIND },
    );
    return this.model.find(validClaims).select({ attempt: 1 }).lean();
  }

  async saveDraft(claim: WorkClaim, fields: Pick<WorkMessage, "draft" | "progress">): Promise<void> {
    await this.updateClaimed(this.unjournaledBatcher, claim, fields);
  }

  /**
   * Saves fields without updating the chat, and returns whether the claim was still valid. The write is not
   * batched, since a batch counts matches only for all its writes together.
   */
  async saveFields(claim: WorkMessage, fields: Partial<WorkMessage>): Promise<boolean> {
    assertValidMessageUpdate(claim.kind, fields);
    return (await this.model.updateOne(claimFilter(claim), { $set: fields }, ANY_KIND)).matchedCount > 0;
  }

  /** Ends the work, or passes it to its next stage. Returns false if the claim may have been lost. */
  async finish(claim: WorkMessage, outcome: Partial<WorkMessage>): Promise<boolean> {
    assertValidMessageUpdate(claim.kind, outcome);
    return this.updateClaimed(this.batcher, claim, outcome, { $unset: { draft: 1, progress: 1 } });
  }

  /** Returns claimed work to the queue, without counting the try. */
  releaseClaim(claim: WorkClaim): Promise<boolean> {
    return this.updateMatching(
      claimFilter(claim),
      { status: "pending", dueAt: new Date() },
      { $inc: { tries: -1 } },
    );
  }

  /**
   * Stops the work, and returns whether it could be stopped. The text written so far stays in `draft`. Work
   * that is already opening a thread cannot be stopped.
   */
  async stop(id: MessageId, stoppedBy: Person): Promise<boolean> {
    const stopped = await this.updateMatching(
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

  /**
   * Clears the work's result and starts a new round. Returns false if the work has changed since the caller
   * read it, so that two presses of a button restart it only once.
   */
  async restart({ _id, kind, round, status }: WorkMessage, fields: Partial<WorkMessage>): Promise<boolean> {
    assertValidMessageUpdate(kind, fields);
    return this.updateMatching(
      { _id, round, status },
      { notes: [], ...fields, status: "pending", tries: 0, text: "" },
      {
        $inc: { round: 1 },
        $unset: Object.fromEntries(RESULT_FIELDS.map((field) => [field, 1])),
      },
    );
  }

  /** Closes work that has ended, unless it has been restarted since the caller read it. */
  async markFinalized({ _id, round, status }: WorkMessage): Promise<void> {
    await this.unjournaledBatcher.update({ _id, round, status }, { $unset: { dueAt: 1 } });
  }

  private async updateClaimed(
    batcher: WriteBatcher<WorkMessage>,
    claim: WorkClaim,
    fields: Partial<WorkMessage>,
    extraOperators: ExtraOperators = {},
  ): Promise<boolean> {
    const matched = await batcher.update(claimFilter(claim), visibleUpdate(fields, extraOperators));
    this.changes.emit("visible", claim._id);
    return matched;
  }

  private async updateMatching(
    filter: QueryFilter<WorkMessage>,
    fields: Partial<WorkMessage>,
    extraOperators: ExtraOperators = {},
  ): Promise<boolean> {
    const { matchedCount } = await this.model.updateOne(
      filter,
      visibleUpdate(fields, extraOperators),
      ANY_KIND,
    );
    if (matchedCount > 0) this.changes.emit("visible", filter._id as MessageId);
    return matchedCount > 0;
  }
}
