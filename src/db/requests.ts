import { z } from "zod";
import { type InboundRequest, requestSchema } from "../domain/inbound.js";
import { LIMITS } from "../domain/limits.js";
import { PLATFORM_NAMES, type Place, type PlatformName } from "../domain/place.js";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";
import { PRESENT, replicatedWriteOptions } from "./writes.js";

/**
 * An inbound message, command or button press. It counts as accepted once this row is stored, and if its
 * handler crashes, it is handled again from the row.
 */
const rowSchema = z.strictObject({
  /** Derived from the platform's own ids, so that a redelivered event collides with the stored request. */
  _id: z.string(),
  platform: z.enum(PLATFORM_NAMES),
  /** Removed once the request is handled. The row stays, so that a redelivery is still recognised. */
  request: requestSchema.optional(),
  /**
   * The transcripts of the request's audio clips, by each clip's hash, so that a replay does not pay for them
   * again. Removed together with `request`.
   */
  heard: z.record(z.string(), z.string()).optional(),
  /** The sort key, within their conversation, of the messages that the request adds. */
  position: z.number(),
  receivedAt: z.date(),
  /** Incremented by each claim, so it also identifies the current handler's claim. */
  tries: z.number(),
  /** How many of the tries were postponed on purpose, because the platform was down. */
  postponed: z.number(),
  /** When the handler's lease ends. Unset once the request is handled. */
  dueAt: z.date().optional(),
});
export type StoredRequest = z.infer<typeof rowSchema>;

// Far longer than any platform goes on redelivering an event.
const TTL_SECONDS = LIMITS.requestDays * 24 * 3600;

const schema = toMongooseSchema(rowSchema)
  .index({ receivedAt: 1 }, { expireAfterSeconds: TTL_SECONDS })
  .index({ platform: 1, dueAt: 1 }, { partialFilterExpression: { dueAt: PRESENT } });

/** The durable queue of requests from the chat platforms. A request is "open" until it has been handled. */
export class Requests extends defineCollection("Request", schema) {
  /** Returns false if the request is already stored, which means that the platform has redelivered it. */
  insert(request: StoredRequest): Promise<boolean> {
    return this.batcher.insert([request]);
  }

  async has(id: string): Promise<boolean> {
    return (await this.findById(id)) !== undefined;
  }

  async isOpen(id: string): Promise<boolean> {
    return (await this.findById(id))?.dueAt !== undefined;
  }

  countOpen(platform: PlatformName): Promise<number> {
    return this.model.countDocuments({ platform, dueAt: PRESENT });
  }

  /**
   * Extends the lease of each request that nobody else has claimed since the given try. Returns true if every
   * lease was extended.
   */
  async renew(claims: Pick<StoredRequest, "_id" | "tries">[], leaseEnd: Date): Promise<boolean> {
    const { matchedCount } = await this.model.updateMany(
      { $or: claims.map(({ _id, tries }) => ({ _id, tries })), dueAt: PRESENT },
      { $set: { dueAt: leaseEnd } },
      replicatedWriteOptions(this.model.db),
    );
    return matchedCount === claims.length;
  }

  /** Claims the earliest open request whose lease has expired, if there is one. */
  claimAbandoned(
    platforms: PlatformName[],
    excludedIds: string[],
    leaseEnd: Date,
  ): Promise<StoredRequest | null> {
    return this.model
      .findOneAndUpdate(
        { platform: { $in: platforms }, dueAt: { ...PRESENT, $lt: new Date() }, _id: { $nin: excludedIds } },
        { $set: { dueAt: leaseEnd }, $inc: { tries: 1 } },
        { sort: { position: 1 }, returnDocument: "after" },
      )
      .lean();
  }

  /**
   * Postpones the request until `dueAt`. Does nothing if another handler has claimed the request since the
   * given try, because that would end the other handler's lease.
   */
  async postpone({ _id, tries }: Pick<StoredRequest, "_id" | "tries">, dueAt: Date): Promise<void> {
    await this.model.updateOne({ _id, tries, dueAt: PRESENT }, { $set: { dueAt }, $inc: { postponed: 1 } });
  }

  /** Lists the unhandled requests in a channel and its threads. */
  listOpenIn({ platform, workspaceId, channelId }: Place): Promise<StoredRequest[]> {
    return this.model
      .find({
        platform,
        dueAt: PRESENT,
        "request.place.workspaceId": workspaceId,
        "request.place.channelId": channelId,
      })
      .lean();
  }

  /** Replaces the content of a request, unless it has already been handled. */
  async amend(id: string, request: InboundRequest): Promise<void> {
    await this.batcher.update({ _id: id, dueAt: PRESENT }, { $set: { request } });
  }

  async getTranscript(id: string, clipHash: string): Promise<string | undefined> {
    return (await this.model.findById(id).lean())?.heard?.[clipHash];
  }

  async saveTranscript(id: string, clipHash: string, text: string): Promise<void> {
    await this.batcher.update({ _id: id, dueAt: PRESENT }, { $set: { [`heard.${clipHash}`]: text } });
  }

  async markHandled(id: string): Promise<void> {
    await this.batcher.update({ _id: id }, { $unset: { request: 1, heard: 1, dueAt: 1 } });
  }
}
