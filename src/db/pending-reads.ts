import { EventEmitter } from "node:events";
import { z } from "zod";
import type { Conversation } from "../domain/conversation.js";
import { type ConversationId, deriveId, idSchema } from "../domain/ids.js";
import { type Place, type PlatformName, placeSchema } from "../domain/place.js";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";

/** Why a read is needed. Reads with a lower number are made first. */
export const READ_PRIORITY = {
  /** Someone's answer cannot be written until the read is done. */
  answer: 0,
  /** The place is known or likely to hold missed messages. */
  news: 1,
  /** Someone is waiting for a digest, which may take many reads. */
  digest: 2,
  /** Background work, such as a trial or a scheduled digest, waits for the read. */
  backgroundWork: 3,
  /** A recently active thread, which might hold missed messages. */
  recentThread: 4,
  /** A recently active conversation, from which messages might have been deleted. */
  recentConversation: 5,
  /** A channel's memory has been turned on, and lacks what was said before. */
  backfill: 6,
  /** A channel's memory, which might have missed messages, edits and deletions. */
  recheck: 7,
} as const;

/** The period in which messages may have been missed. */
const gapSchema = z.strictObject({
  since: z.date(),
  /**
   * The period before this process started in which no gateway ran on this database. If Quorum posted in it,
   * it was using another database, and this one is new or has been restored.
   */
  noGatewayFrom: z.date(),
  noGatewayUntil: z.date(),
});
export type Gap = z.infer<typeof gapSchema>;

/** A read that brings a period of a place up to date in a mirror, one page at a time. */
const scanSchema = z.strictObject({
  mirrorId: idSchema<ConversationId>(),
  since: z.date(),
  until: z.date().optional(),
  withThreads: z.boolean().optional(),
  /** Where the next page begins, and when the first was read. Unset until then. */
  cursor: z.string().optional(),
  startedAt: z.date().optional(),
});
export type Scan = z.infer<typeof scanSchema>;

/** A read that looks for the posts of some remembered messages. */
const postCheckSchema = z.strictObject({ mirroredIds: z.array(z.string()) });
export type PostCheck = z.infer<typeof postCheckSchema>;

/**
 * A read of a place's history that has yet to be made. It has one of `gap`, `conversationId`, `scan` and
 * `postCheck`.
 */
const rowSchema = z.strictObject({
  _id: z.string(),
  place: placeSchema,
  /** Set for a read that looks for missed messages. */
  gap: gapSchema.optional(),
  /** Set for a read that checks a stored conversation for missed edits and deletions. */
  conversationId: idSchema<ConversationId>().optional(),
  scan: scanSchema.optional(),
  postCheck: postCheckSchema.optional(),
  /** When events were received again. A read that began earlier does not count. */
  until: z.date(),
  priority: z.number(),
  /** When the place was last active. Of two reads with one priority, the more recent place's comes first. */
  activeAt: z.date(),
  dueAt: z.date(),
  failures: z.number(),
  createdAt: z.date(),
});
export type PendingRead = z.infer<typeof rowSchema>;
export type NewRead = Omit<PendingRead, "dueAt" | "failures" | "createdAt">;

/** A read that keeps failing is given up after this time, as a request is. */
const TTL_SECONDS = 24 * 3600;

const schema = toMongooseSchema(rowSchema)
  .index({ "place.platform": 1, priority: 1, activeAt: -1 })
  .index({ "scan.mirrorId": 1, priority: 1 }, { sparse: true })
  .index({ createdAt: 1 }, { expireAfterSeconds: TTL_SECONDS });

export const idOfGap = ({ workspaceId, channelId, threadId }: Place): string =>
  deriveId("gap", workspaceId, channelId, threadId ?? "");

/** Describes the read that checks a conversation for edits and deletions from before `until`. */
export const newCheck = (
  { _id, place, activeAt }: Pick<Conversation, "_id" | "place" | "activeAt">,
  until: Date,
  priority: number,
): NewRead => ({ _id: deriveId("check", _id), conversationId: _id, place, activeAt, until, priority });

/**
 * The durable queue of history reads. A row is deleted only once its read has been made and its findings are
 * stored, so a restart or a rate limit only delays it.
 */
export class PendingReads extends defineCollection("PendingRead", schema) {
  /** Emits `added` when this process has added reads. Other processes find them by polling. */
  readonly events = new EventEmitter<{ added: [] }>();

  /** Adds reads. One that is pending already is widened to cover both periods, with the higher priority. */
  async add(reads: NewRead[]): Promise<void> {
    if (reads.length === 0) return;
    const now = new Date();
    await this.model.collection.bulkWrite(
      reads.map(({ _id, gap, until, priority, activeAt, ...target }) => ({
        updateOne: {
          filter: { _id: _id as never },
          update: {
            $setOnInsert: {
              ...target,
              "gap.noGatewayFrom": gap?.noGatewayFrom,
              "gap.noGatewayUntil": gap?.noGatewayUntil,
              dueAt: now,
              failures: 0,
              createdAt: now,
            },
            $min: { "gap.since": gap?.since, priority },
            $max: { until, activeAt },
          },
          upsert: true,
        },
      })),
      { ordered: false },
    );
    this.events.emit("added");
  }

  get(id: string): Promise<PendingRead | undefined> {
    return this.findById(id);
  }

  /** Lists the reads that are not waiting out a failure, most urgent first. */
  listDue(platform: PlatformName, limit: number): Promise<PendingRead[]> {
    return this.model
      .find({ "place.platform": platform, dueAt: { $lte: new Date() } })
      .sort({ priority: 1, activeAt: -1 })
      .limit(limit)
      .lean();
  }

  async postpone(id: string, dueAt: Date): Promise<void> {
    await this.model.updateOne({ _id: id }, { $set: { dueAt }, $inc: { failures: 1 } });
  }

  /** Stores how far a scan has got. A scan that makes progress is not given up for its age. */
  async saveScanProgress(
    { _id }: PendingRead,
    { cursor, startedAt }: Pick<Scan, "cursor" | "startedAt">,
  ): Promise<void> {
    await this.model.updateOne(
      { _id },
      { $set: { "scan.cursor": cursor, "scan.startedAt": startedAt, failures: 0, createdAt: new Date() } },
    );
  }

  async restartScan({ _id }: PendingRead, priority: number): Promise<void> {
    await this.model.updateOne(
      { _id },
      { $set: { priority }, $unset: { "scan.cursor": 1, "scan.startedAt": 1 } },
    );
  }

  /** Counts a mirror's pending scans, or only those of one priority. */
  countOfMirror(mirrorId: ConversationId, priority?: number): Promise<number> {
    return this.model.countDocuments({
      "scan.mirrorId": mirrorId,
      ...(priority !== undefined && { priority }),
    });
  }

  async deleteOfMirror(mirrorId: ConversationId): Promise<void> {
    await this.model.deleteMany({ "scan.mirrorId": mirrorId });
  }

  /** Deletes a read that has been made, unless it has been widened since the caller loaded it. */
  async complete({ _id, until, gap }: PendingRead): Promise<void> {
    await this.model.deleteOne({ _id, until, ...(gap && { "gap.since": gap.since }) });
  }
}
