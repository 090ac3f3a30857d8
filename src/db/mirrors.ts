import type { ConversationId } from "../domain/ids.js";
import { type Mirror, mirrorSchema } from "../domain/mirror.js";
import type { ChannelRef } from "../domain/place.js";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";

const schema = toMongooseSchema(mirrorSchema)
  .index({ "place.workspaceId": 1, "place.channelId": 1 })
  .index({ until: 1 });

/** The channels of which Quorum keeps a copy, for memory or for a digest. */
export class Mirrors extends defineCollection("Mirror", schema) {
  readonly get = this.findById;

  /** Returns false if the mirror exists already. */
  insert(mirror: Mirror): Promise<boolean> {
    return this.batcher.insert([mirror]);
  }

  listOfChannel({ workspaceId, channelId }: ChannelRef): Promise<Mirror[]> {
    return this.model.find({ "place.workspaceId": workspaceId, "place.channelId": channelId }).lean();
  }

  listMemories(): Promise<Mirror[]> {
    return this.model.find({ until: { $exists: false } }).lean();
  }

  listOfDigests(): Promise<Mirror[]> {
    return this.model.find({ until: { $type: "date" } }).lean();
  }

  async update(id: ConversationId, fields: Partial<Omit<Mirror, "_id" | "place">>): Promise<void> {
    await this.model.updateOne({ _id: id }, { $set: fields });
  }

  async addUnreadableThread(id: ConversationId, threadId: string): Promise<void> {
    await this.model.updateOne({ _id: id }, { $addToSet: { unreadableThreadIds: threadId } });
  }

  /** Clears what the last read of the whole channel could not get, before the next begins. */
  async clearProblems(id: ConversationId): Promise<void> {
    await this.model.updateOne(
      { _id: id },
      { $unset: { failure: 1, unreadableThreadIds: 1, mayLackThreads: 1 } },
    );
  }

  async delete(id: ConversationId): Promise<void> {
    await this.model.deleteOne({ _id: id });
  }
}
