import type { QueryFilter } from "mongoose";
import { type Conversation, conversationSchema, type Pin } from "../domain/conversation.js";
import type { ConversationId, MessageId } from "../domain/ids.js";
import {
  conversationPlaceOf,
  type Person,
  type Place,
  type PlatformName,
  threadKeyOf,
} from "../domain/place.js";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";
import { PRESENT } from "./writes.js";

const ABSENT = { $exists: false };
const notForgotten = (id: ConversationId): QueryFilter<Conversation> => ({ _id: id, forgottenAt: ABSENT });

export interface ErasureOptions extends Pick<Conversation, "isThreadDeleted"> {
  /** If set, a conversation that has been active since then is left alone. */
  idleSince?: Date;
}

type ForgottenMarker = Pick<Conversation, "threadKey" | "isThreadDeleted"> & { forgottenAt: Date };

const schema = toMongooseSchema(conversationSchema)
  .index({ threadKey: 1, generation: -1 }, { unique: true })
  .index({ workspaceId: 1, activeAt: 1 })
  .index({ "place.platform": 1, activeAt: -1 })
  .index({ continuesId: 1 }, { sparse: true })
  .index({ "pins.sourceId": 1 }, { sparse: true })
  .index({ "place.channelId": 1, "place.threadId": 1 }, { partialFilterExpression: { isStandalone: true } })
  .index({ "offer.expiresAt": 1 }, { sparse: true })
  .index({ purgeAt: 1 }, { sparse: true });

/**
 * The stored conversations. A conversation is "forgotten" when its content is erased, on request or through
 * the retention period. It then keeps a stub row, which most queries and updates skip. A direct chat holds
 * one conversation after another under the same `threadKey`, numbered by `generation`.
 */
export class Conversations extends defineCollection("Conversation", schema) {
  async getConversation(workspaceId: string, id: ConversationId): Promise<Conversation | null> {
    const conversation = await this.findById(id);
    return conversation?.workspaceId === workspaceId && !conversation.forgottenAt ? conversation : null;
  }

  /** Returns the conversation even if it has been forgotten. */
  getIncludingForgotten(id: ConversationId): Promise<Conversation | null> {
    return this.model.findById(id).lean();
  }

  /**
   * Lists the conversations that this one continues, oldest first. A forgotten one is left out, but the chain
   * is followed through it.
   */
  async listAncestors({ continuesId }: Conversation): Promise<Conversation[]> {
    const parent = continuesId && (await this.getIncludingForgotten(continuesId));
    return parent ? [...(await this.listAncestors(parent)), ...(parent.forgottenAt ? [] : [parent])] : [];
  }

  /** Returns the thread's latest conversation, even if it has been forgotten. */
  getLatest(threadKey: string): Promise<Conversation | null> {
    return this.model.findOne({ threadKey }).sort({ generation: -1 }).lean();
  }

  /**
   * Lists the conversations that continue any of the given ones, by opening with a summary or a merged answer
   * from it. Forgotten conversations are included, since the chain of continuations may go on beyond them.
   */
  listContinuing(ids: ConversationId[]): Promise<Conversation[]> {
    return this.model.find({ continuesId: { $in: ids } }).lean();
  }

  /**
   * Lists the conversations of a thread. For a channel or a direct chat, lists those of all its threads too.
   */
  listAt(place: Place): Promise<Conversation[]> {
    const key = threadKeyOf(place);
    // A thread key is the JSON array `[workspaceId, channelId, threadId]`, with a null `threadId` outside
    // threads. Cutting off `null]` leaves the prefix that all the channel's keys share, and `~` sorts after
    // whatever follows it.
    const channelPrefix = key.slice(0, -"null]".length);
    const threadKey =
      conversationPlaceOf(place).threadId === null ? { $gte: channelPrefix, $lt: `${channelPrefix}~` } : key;
    return this.model.find({ threadKey, forgottenAt: ABSENT }).lean();
  }

  /** Lists the conversations of the trials and digests that were started in a thread. */
  listStandaloneIn({ workspaceId, channelId, threadId }: Place): Promise<Conversation[]> {
    return this.model
      .find({ isStandalone: true, workspaceId, "place.channelId": channelId, "place.threadId": threadId })
      .lean();
  }

  listRecentlyActive(
    platform: PlatformName,
    limit: number,
  ): Promise<Pick<Conversation, "_id" | "place" | "createdAt" | "activeAt">[]> {
    return this.model
      .find({ "place.platform": platform, isStandalone: ABSENT })
      .sort({ activeAt: -1 })
      .select({ place: 1, createdAt: 1, activeAt: 1 })
      .limit(limit)
      .lean();
  }

  /**
   * Lists the conversations that have a pin made from the given message. A pin is a fact that models are
   * given with every question.
   */
  listPinning(sourceId: MessageId): Promise<Conversation[]> {
    return this.model.find({ "pins.sourceId": sourceId }).lean();
  }

  /** Returns false if the id, or that generation of the thread, is already taken. */
  insert(conversation: Conversation): Promise<boolean> {
    return this.batcher.insert([conversation]);
  }

  async update(
    id: ConversationId,
    fields: Partial<
      Pick<
        Conversation,
        | "modelId"
        | "lastModelId"
        | "listening"
        | "listeningSince"
        | "historyRead"
        | "rereadAt"
        | "checkedAt"
        | "unreadable"
        | "title"
        | "titleSourceIds"
      >
    >,
  ): Promise<void> {
    await this.model.updateOne(notForgotten(id), { $set: fields });
  }

  async addParticipant(id: ConversationId, userId: string): Promise<void> {
    await this.model.updateOne(notForgotten(id), {
      $addToSet: { participantIds: userId },
      $set: { activeAt: new Date() },
    });
  }

  /** Records that the conversation has new content, and adds `people` to its participants. */
  async recordActivity(
    id: ConversationId,
    people: Person[],
    fields: Partial<Conversation> = {},
  ): Promise<void> {
    await this.batcher.update(notForgotten(id), {
      $inc: { revision: 1 },
      $set: { ...fields, activeAt: new Date() },
      $addToSet: {
        participantIds: { $each: people.map((person) => person.id) },
        // The fields must always be in the same order, because `$addToSet` compares documents field by field.
        people: { $each: people.map((person) => ({ id: person.id, name: person.name })) },
      },
    });
  }

  /** Records that an earlier message has changed, and whether text or files were removed from it. */
  async recordRewrite(id: ConversationId, isRemoval = false): Promise<void> {
    await this.batcher.update(notForgotten(id), {
      $inc: { revision: 1, rewrites: 1, removals: Number(isRemoval) },
    });
  }

  /**
   * Adds a pin, whose number must be the next after `lastPin`. Returns false if another pin has taken that
   * number.
   */
  async addPin(id: ConversationId, pin: Pin): Promise<boolean> {
    const { matchedCount } = await this.model.updateOne(
      { ...notForgotten(id), lastPin: pin.number - 1 },
      { $push: { pins: pin }, $inc: { revision: 1, lastPin: 1 }, $set: { activeAt: new Date() } },
    );
    return matchedCount > 0;
  }

  async removePin(id: ConversationId, number: number): Promise<void> {
    await this.model.updateOne(notForgotten(id), {
      $pull: { pins: { number } },
      $inc: { revision: 1, removals: 1 },
    });
  }

  getLatestForgotten(threadKey: string): Promise<Pick<Conversation, "forgottenAt"> | null> {
    return this.model.findOne({ threadKey, forgottenAt: PRESENT }).sort({ generation: -1 }).lean();
  }

  listForgottenIn(threadKeys: string[]): Promise<ForgottenMarker[]> {
    return this.model
      .find({ threadKey: { $in: threadKeys }, forgottenAt: PRESENT })
      .select({ threadKey: 1, forgottenAt: 1, isThreadDeleted: 1 })
      .lean<ForgottenMarker[]>();
  }

  listExpiredOffers(limit: number): Promise<Pick<Conversation, "_id">[]> {
    return this.model
      .find({ "offer.expiresAt": { $lt: new Date() } })
      .select({ _id: 1 })
      .limit(limit)
      .lean();
  }

  /** Keeps a trial's conversation from expiring with its offer. */
  async markOfferAccepted(id: ConversationId): Promise<void> {
    await this.model.updateOne(notForgotten(id), { $unset: { offer: 1 } });
  }

  countIdleSince(workspaceId: string, time: Date): Promise<number> {
    return this.model.countDocuments({ workspaceId, activeAt: { $lt: time } });
  }

  listIdleSince(workspaceId: string, time: Date, limit: number): Promise<Pick<Conversation, "_id">[]> {
    return this.model
      .find({ workspaceId, activeAt: { $lt: time } })
      .select({ _id: 1 })
      .limit(limit)
      .lean();
  }

  /**
   * Strips the conversation down to its ids and generation. Returns false if it was already forgotten, or has
   * been active since `idleSince`.
   */
  async markForgotten(
    id: ConversationId,
    purgeAt: Date,
    { idleSince, isThreadDeleted }: ErasureOptions = {},
  ): Promise<boolean> {
    const { matchedCount } = await this.model.updateOne(
      { ...notForgotten(id), ...(idleSince && { activeAt: { $lt: idleSince } }) },
      [
        { $project: { workspaceId: 1, threadKey: 1, generation: 1, continuesId: 1 } },
        { $set: { forgottenAt: new Date(), purgeAt, isThreadDeleted } },
      ],
      { updatePipeline: true },
    );
    return matchedCount > 0;
  }

  /**
   * Lists the forgotten conversations whose data is due to be deleted a second time, which catches rows that
   * were still being written during the first deletion.
   */
  listToPurge(limit: number): Promise<Pick<Conversation, "_id">[]> {
    return this.model
      .find({ purgeAt: { $lt: new Date() } })
      .select({ _id: 1 })
      .limit(limit)
      .lean();
  }

  async markPurged(id: ConversationId): Promise<void> {
    await this.model.updateOne({ _id: id }, { $unset: { purgeAt: 1 } });
  }
}
