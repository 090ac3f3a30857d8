import type { Connection, Model, QueryFilter } from "mongoose";
import type { ConversationId, MessageId } from "../domain/ids.js";
import { type MirroredMessage, mirroredMessageSchema } from "../domain/mirror.js";
import { findUncast } from "./batches.js";
import { Collection } from "./collection.js";
import { MIRROR_SEARCH_INDEX } from "./mirror-search.js";
import { toMongooseSchema } from "./schema.js";
import { PRESENT } from "./writes.js";

/** Identifies a mirrored message, and what else may have been derived from it. */
export type MirroredRef = Pick<MirroredMessage, "_id" | "messageId">;

/** Which messages of a mirror to list. Every condition that is set must hold. */
export interface MirrorRange {
  mirrorId: ConversationId;
  /** Null for the channel level. */
  threadId?: string | null;
  sentFrom?: Date;
  sentUntil?: Date;
  /** Matches only the copies of chat messages that the chat has not been seen to show since this time. */
  uncheckedSince?: Date;
}

const REF_FIELDS = { messageId: 1 } as const;
const WITHOUT_TERMS = { projection: { terms: 0 } } as const;

/** A mirrored message as it is read back, without the terms that only its index needs. */
export type ReadMessage = Omit<MirroredMessage, "terms">;

export function createMirroredMessageModel(connection: Connection): Model<MirroredMessage> {
  const schema = toMongooseSchema(mirroredMessageSchema)
    .index({ mirrorId: 1, sentAt: 1 })
    .index({ mirrorId: 1, threadId: 1, sentAt: 1 })
    .index(MIRROR_SEARCH_INDEX)
    .index({ messageId: 1 })
    .index({ conversationId: 1 }, { sparse: true });
  return connection.model<MirroredMessage>("MirroredMessage", schema);
}

const toFilter = ({
  sentFrom,
  sentUntil,
  uncheckedSince,
  ...ids
}: MirrorRange): QueryFilter<MirroredMessage> => ({
  ...ids,
  ...((sentFrom || sentUntil) && {
    sentAt: { ...(sentFrom && { $gte: sentFrom }), ...(sentUntil && { $lte: sentUntil }) },
  }),
  ...(uncheckedSince && { chatId: PRESENT, checkedAt: { $lt: uncheckedSince } }),
});

/** The messages of all mirrors. `MirrorSearch` has the queries that find them by their words. */
export class MirroredMessages extends Collection<MirroredMessage> {
  /** Stores messages, except where the stored copy was checked later, and so is the newer one. */
  async save(messages: MirroredMessage[]): Promise<void> {
    if (messages.length === 0) return;
    await this.model.collection.bulkWrite(
      messages.map((message) => ({
        updateOne: {
          filter: { _id: message._id as never },
          update: [
            {
              $replaceWith: {
                $cond: [
                  { $gt: ["$checkedAt", message.checkedAt] },
                  "$$ROOT",
                  { $literal: mirroredMessageSchema.parse(message) },
                ],
              },
            },
          ],
          upsert: true,
        },
      })),
      { ordered: false },
    );
  }

  getByIds(ids: string[]): Promise<ReadMessage[]> {
    return findUncast(this.model, { _id: { $in: ids } }, WITHOUT_TERMS);
  }

  listEditTimes(ids: string[]): Promise<Pick<MirroredMessage, "_id" | "editedAt">[]> {
    return findUncast(
      this.model,
      { _id: { $in: ids } },
      { projection: { editedAt: 1 }, batchSize: ids.length },
    );
  }

  /** Lists a range's messages, oldest first. */
  list(range: MirrorRange, limit: number): Promise<ReadMessage[]> {
    return findUncast(this.model, toFilter(range), { ...WITHOUT_TERMS, sort: { sentAt: 1 }, limit });
  }

  listNewest(range: MirrorRange, limit: number): Promise<ReadMessage[]> {
    return findUncast(this.model, toFilter(range), {
      ...WITHOUT_TERMS,
      sort: { sentAt: -1 },
      limit,
      batchSize: limit,
    });
  }

  count(range: MirrorRange): Promise<number> {
    return this.model.countDocuments(toFilter(range));
  }

  async listThreadIds(range: MirrorRange): Promise<string[]> {
    return (await this.model.distinct("threadId", toFilter(range))).flatMap((id) => id ?? []);
  }

  listRefs(range: MirrorRange, limit: number): Promise<MirroredRef[]> {
    return this.model.find(toFilter(range)).select(REF_FIELDS).limit(limit).lean();
  }

  /** Lists the copies of a message, in whichever mirrors hold it. */
  listOfMessage(messageId: MessageId): Promise<ReadMessage[]> {
    return findUncast(this.model, { messageId }, WITHOUT_TERMS);
  }

  listRefsOfConversation(conversationId: ConversationId, limit: number): Promise<MirroredRef[]> {
    return this.model.find({ conversationId }).select(REF_FIELDS).limit(limit).lean();
  }

  /**
   * A mark that is lost would make a scan take its message for deleted, so this write waits for the journal
   * too.
   */
  async markChecked(ids: string[], checkedAt: Date): Promise<void> {
    if (ids.length > 0)
      await this.model.collection.updateMany({ _id: { $in: ids as never[] } }, { $max: { checkedAt } });
  }

  /** Follows stored messages that have been moved to another conversation. */
  async moveOfMessages(ids: MessageId[], to: ConversationId): Promise<void> {
    await this.model.updateMany(
      { messageId: { $in: ids }, conversationId: PRESENT },
      { $set: { conversationId: to } },
    );
  }

  async deleteByIds(ids: string[]): Promise<void> {
    await this.model.deleteMany({ _id: { $in: ids } });
  }
}
