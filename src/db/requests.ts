import { z } from "zod";
import { type InboundRequest, requestSchema } from "../domain/inbound.js";
import { LIMITS } from "../domain/limits.js";
import { PLATFORM_NAMES, type Place, type PlatformName } from "../domain/place.js";
import { collection } from "./collection.js";
import { schemaOf } from "./schema.js";
import { PRESENT, replicated } from "./writes.js";

/** A request is accepted by this one write. All that follows from it can be done again from here. */
const row = z.strictObject({
  /** Derived from the platform's own ids, so a redelivery finds it taken. */
  _id: z.string(),
  platform: z.enum(PLATFORM_NAMES),
  /** Removed once the request is handled; only the id stays. */
  request: requestSchema.optional(),
  /** What was heard in its clips, by their hash, so that a replay does not pay again. It goes with `request`. */
  heard: z.record(z.string(), z.string()).optional(),
  /** Where what it adds goes in its conversation. */
  position: z.number(),
  receivedAt: z.date(),
  tries: z.number(),
  /** Tries that were put off on purpose, because the platform was down. */
  postponed: z.number(),
  /** The handler's lease. */
  dueAt: z.date().optional(),
});
export type StoredRequest = z.infer<typeof row>;

// Far longer than any platform goes on redelivering.
const KEEP_SECONDS = LIMITS.requestDays * 24 * 3600;

const schema = schemaOf(row)
  .index({ receivedAt: 1 }, { expireAfterSeconds: KEEP_SECONDS })
  .index({ platform: 1, dueAt: 1 }, { partialFilterExpression: { dueAt: PRESENT } });

export class Requests extends collection("Request", schema) {
  /** False for a redelivery. */
  insert(request: StoredRequest): Promise<boolean> {
    return this.batches.insert([request]);
  }

  async has(id: string): Promise<boolean> {
    return (await this.byId(id)) !== undefined;
  }

  async isOpen(id: string): Promise<boolean> {
    return (await this.byId(id))?.dueAt !== undefined;
  }

  countOpen(platform: PlatformName): Promise<number> {
    return this.model.countDocuments({ platform, dueAt: PRESENT });
  }

  /** Extends the lease of each that nobody has taken up since that try. True if that is all of them. */
  async renew(claims: Pick<StoredRequest, "_id" | "tries">[], leaseEnd: Date): Promise<boolean> {
    const { matchedCount } = await this.model.updateMany(
      { $or: claims.map(({ _id, tries }) => ({ _id, tries })), dueAt: PRESENT },
      { $set: { dueAt: leaseEnd } },
      replicated(this.model.db),
    );
    return matchedCount === claims.length;
  }

  claimAbandoned(platforms: PlatformName[], except: string[], leaseEnd: Date): Promise<StoredRequest | null> {
    return this.model
      .findOneAndUpdate(
        { platform: { $in: platforms }, dueAt: { ...PRESENT, $lt: new Date() }, _id: { $nin: except } },
        { $set: { dueAt: leaseEnd }, $inc: { tries: 1 } },
        { sort: { position: 1 }, returnDocument: "after" },
      )
      .lean();
  }

  /** Not if someone has taken it up since that try: it would end their lease. */
  async postpone({ _id, tries }: Pick<StoredRequest, "_id" | "tries">, dueAt: Date): Promise<void> {
    await this.model.updateOne({ _id, tries, dueAt: PRESENT }, { $set: { dueAt }, $inc: { postponed: 1 } });
  }

  /** Those that still wait in a channel or its threads. */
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

  async amend(id: string, request: InboundRequest): Promise<void> {
    await this.batches.update({ _id: id, dueAt: PRESENT }, { $set: { request } });
  }

  async getHeard(id: string, clip: string): Promise<string | undefined> {
    return (await this.model.findById(id).lean())?.heard?.[clip];
  }

  async keepHeard(id: string, clip: string, text: string): Promise<void> {
    await this.batches.update({ _id: id, dueAt: PRESENT }, { $set: { [`heard.${clip}`]: text } });
  }

  async markHandled(id: string): Promise<void> {
    await this.batches.update({ _id: id }, { $unset: { request: 1, heard: 1, dueAt: 1 } });
  }
}
