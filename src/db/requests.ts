import { type Connection, type Model, Schema } from "mongoose";
import { INSET_KINDS } from "../domain/content.js";
import type { Request } from "../domain/inbound.js";
import { LIMITS } from "../domain/limits.js";
import type { Place, PlatformName } from "../domain/place.js";
import { PLATFORM_NAMES } from "../domain/place.js";
import { Batches } from "./batches.js";
import { listOf, oneOf, optional, PERSON, PLACE, required, schemaOf, shape } from "./fields.js";
import { PRESENT, replicated } from "./writes.js";

/** A request is accepted by this one write. All that follows from it can be done again from here. */
export interface StoredRequest {
  /** Derived from the platform's own ids, so a redelivery finds it taken. */
  _id: string;
  platform: PlatformName;
  /** Removed once the request is handled; only the id stays. */
  request?: Request;
  /** Where what it adds goes in its conversation. */
  position: number;
  receivedAt: Date;
  tries: number;
  /** Tries that were put off on purpose, because the platform was down. */
  postponed: number;
  /** The handler's lease. */
  dueAt?: Date;
}

// Far longer than any platform goes on redelivering.
const KEEP_SECONDS = LIMITS.requestDays * 24 * 3600;

const FILE = shape({
  id: optional(String),
  name: required(String),
  mediaType: required(String),
  size: required(Number),
  url: required(String),
  voice: optional(shape({ transcript: optional(String) })),
});

const CONTENT = {
  text: optional(String),
  files: listOf(FILE, optional),
  insets: listOf(
    shape({
      kind: oneOf(INSET_KINDS),
      author: optional(String),
      text: required(String),
      files: listOf(FILE, optional),
    }),
    optional,
  ),
  gaps: listOf(shape({ what: required(String), why: required(String) }), optional),
};

const REQUEST = shape({
  type: oneOf(["message", "command", "button"]),
  key: required(String),
  place: required(PLACE),
  user: required(PERSON),
  mentions: listOf(PERSON, optional),
  guest: optional(Boolean),
  mayBeGuest: optional(Boolean),
  messageId: optional(String),
  ...CONTENT,
  replyTo: optional(
    shape({ messageId: required(String), user: required(PERSON), own: optional(Boolean), ...CONTENT }),
  ),
  addressed: optional(Boolean),
  mayAsk: optional(Boolean),
  line: optional(String),
  fromForm: optional(Boolean),
  // Each command has its own.
  options: Schema.Types.Mixed,
  buttonId: optional(String),
});

const schema = schemaOf<StoredRequest>({
  _id: required(String),
  platform: oneOf(PLATFORM_NAMES),
  request: optional(REQUEST),
  position: required(Number),
  receivedAt: required(Date),
  tries: required(Number),
  postponed: required(Number),
  dueAt: optional(Date),
})
  .index({ receivedAt: 1 }, { expireAfterSeconds: KEEP_SECONDS })
  .index({ platform: 1, dueAt: 1 }, { partialFilterExpression: { dueAt: PRESENT } });

export class Requests {
  private readonly model: Model<StoredRequest>;
  private readonly batches: Batches<StoredRequest>;

  constructor(connection: Connection) {
    this.model = connection.model("Request", schema);
    this.batches = new Batches(this.model);
  }

  /** False for a redelivery. */
  insert(request: StoredRequest): Promise<boolean> {
    return this.batches.insert([request]);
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

  async amend(id: string, request: Request): Promise<void> {
    await this.batches.update({ _id: id, dueAt: PRESENT }, { $set: { request } });
  }

  async markHandled(id: string): Promise<void> {
    await this.batches.update({ _id: id }, { $unset: { request: 1, dueAt: 1 } });
  }
}
