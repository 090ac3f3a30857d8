import type { Model, QueryFilter } from "mongoose";
import { asShown } from "../../domain/blind.js";
import type { ComparisonId, ConversationId, MessageId } from "../../domain/ids.js";
import type {
  ComparisonAnswer,
  Message,
  MessageKind,
  MessageOfKind,
  Recap,
  TranscriptMessage,
  UserMessage,
} from "../../domain/message.js";
import { CONTINUATION_KINDS, TRANSCRIPT_KINDS } from "../../domain/message.js";
import { type Place, scopeOf } from "../../domain/place.js";
import { Collection } from "../collection.js";
import { type MessageChanges, toBeShown } from "./changes.js";
import { holdsWords, looseWords, searchable } from "./loose-words.js";
import { ANY_KIND } from "./schema.js";

export type Cursor = Pick<Message, "position" | "rank">;

const before = (conversationId: ConversationId, { position, rank }: Cursor): object => ({
  conversationId,
  position: { $lte: position },
  $nor: [{ position, rank: { $gte: rank } }],
});

export class Messages extends Collection<Message> {
  constructor(
    model: Model<Message>,
    private readonly changes: MessageChanges,
  ) {
    super(model);
  }

  /** With `kinds`, a message of any other kind counts as missing. */
  async getMessage<Kind extends MessageKind>(
    workspaceId: string,
    id: MessageId,
    ...kinds: Kind[]
  ): Promise<MessageOfKind<Kind> | null> {
    const ofKind = kinds.length > 0 && { kind: { $in: kinds } };
    return this.model
      .findOne({ _id: id, workspaceId, ...ofKind } as QueryFilter<Message>)
      .lean<MessageOfKind<Kind>>();
  }

  getMessagesByIds(workspaceId: string, ids: MessageId[]): Promise<Message[]> {
    return this.model.find({ _id: { $in: ids }, workspaceId }).lean();
  }

  /** Of those that stand in a conversation which people can go on with. */
  getLatestBy(workspaceId: string, scopeId: string, userId: string): Promise<Message | null> {
    return this.model
      .findOne({ workspaceId, scopeId, "author.id": userId, answerIds: { $exists: false } })
      .sort({ createdAt: -1 })
      .lean();
  }

  /** Newest first, from just before the cursor. */
  listBefore(conversationId: ConversationId, cursor: Cursor, limit: number): Promise<Message[]> {
    return this.model
      .find(before(conversationId, cursor))
      .sort({ position: -1, rank: -1 })
      .limit(limit)
      .lean();
  }

  /** As `listBefore`, for many. What they all share is not read again with each, which nearly halves the time. */
  async listPage(
    { conversationId, place }: Pick<Message, "conversationId" | "place">,
    cursor: Cursor,
    limit: number,
  ): Promise<Message[]> {
    const messages = await this.model.collection
      .find<Message>(before(conversationId, cursor), {
        projection: { place: 0, workspaceId: 0, scopeId: 0, conversationId: 0, looseWords: 0 },
      })
      .sort({ position: -1, rank: -1 })
      .limit(limit)
      .batchSize(limit)
      .toArray();
    const shared = { place, workspaceId: place.workspaceId, scopeId: scopeOf(place), conversationId };
    return messages.map((message) => asShown(Object.assign(message, shared)));
  }

  countTranscriptBefore(conversationId: ConversationId, position: number): Promise<number> {
    return this.model.countDocuments({
      conversationId,
      position: { $lt: position },
      kind: { $in: TRANSCRIPT_KINDS },
    });
  }

  countComplete(conversationId: ConversationId, atMost: number): Promise<number> {
    return this.model
      .countDocuments({ conversationId, kind: { $in: TRANSCRIPT_KINDS }, status: "complete" })
      .limit(atMost);
  }

  /** False if any of them was stored already. */
  async insert(messages: Message[]): Promise<boolean> {
    const allNew = await this.batches.insert(messages.map(searchable));
    for (const message of messages) if ("undelivered" in message) this.changes.emit("visible", message._id);
    return allNew;
  }

  /** The message that one of Quorum's posts shows. */
  getShownIn({ workspaceId, channelId }: Place, partId: string): Promise<Message | null> {
    return this.model.findOne({ "parts.id": partId, workspaceId, "place.channelId": channelId }).lean();
  }

  getFirst(conversationId: ConversationId): Promise<Message | null> {
    return this.model.findOne({ conversationId }).sort({ position: 1, rank: 1 }).lean();
  }

  /** The complete messages that are part of a comparison or follow from it, newest first. */
  listOfComparison(conversationId: ConversationId, groupId: ComparisonId): Promise<Message[]> {
    const ofIt = [{ comparisonGroupId: groupId }, { "merges.groupId": groupId }];
    return this.model
      .find({ conversationId, status: "complete", $or: ofIt })
      .sort({ position: -1, rank: -1 })
      .lean();
  }

  listQuoting(sourceIds: MessageId[]): Promise<UserMessage[]> {
    return this.model.find({ "attachments.sourceId": { $in: sourceIds } }).lean<UserMessage[]>();
  }

  /** Changes what is stored of one of Quorum's own messages, and not what the chat shows. */
  async amend(
    id: MessageId,
    fields: Partial<Pick<Recap, "text" | "looseWords" | "lastExchange" | "pins">>,
  ): Promise<void> {
    await this.batches.update({ _id: id }, { $set: fields });
  }

  async relabelLinks(from: ConversationId, to: ConversationId, label: string): Promise<void> {
    await this.model.updateMany(
      { conversationId: from, "link.conversationId": to },
      { $set: { "link.label": label } },
      ANY_KIND,
    );
  }

  async unfold(ids: MessageId[], mergeId: MessageId): Promise<void> {
    await this.model.updateMany(
      { _id: { $in: ids }, consolidatedMessageId: mergeId },
      { $unset: { consolidatedMessageId: 1 } },
      ANY_KIND,
    );
    await this.markForDelivery(ids);
  }

  /** Changes what a person wrote, and returns the message as it was, if it is stored. */
  rewrite(id: MessageId, fields: Partial<UserMessage>): Promise<UserMessage | null> {
    return this.model
      .findOneAndUpdate({ _id: id, kind: "user" }, { $set: searchable(fields) })
      .lean<UserMessage>();
  }

  async delete(id: MessageId): Promise<void> {
    await this.model.deleteOne({ _id: id });
  }

  /** Has the messages shown afresh. Fields are for a comparison's answers. */
  async markForDelivery(
    ids: MessageId[],
    fields?: Pick<ComparisonAnswer, "blind" | "picked" | "consolidatedMessageId">,
  ): Promise<void> {
    await this.model.updateMany({ _id: { $in: ids } }, { $set: { ...fields, ...toBeShown() } }, ANY_KIND);
    for (const id of ids) this.changes.emit("visible", id);
  }

  /** Each word is searched as a phrase: all must match, and none can act as an operator. They hold no quotes. */
  async listMatching(
    workspaceId: string,
    scopeId: string,
    words: string[],
    skip: number,
    limit: number,
  ): Promise<TranscriptMessage[]> {
    const candidates = this.model
      .find({
        workspaceId,
        scopeId,
        $text: { $search: words.map((word) => `"${word}" ${looseWords(word)}`).join(" ") },
        kind: { $in: TRANSCRIPT_KINDS },
      })
      .sort({ createdAt: -1, _id: 1 })
      .lean<TranscriptMessage[]>()
      .cursor();
    const holds = holdsWords(words);
    const hits: TranscriptMessage[] = [];
    for await (const message of candidates)
      if (holds(message.text) && hits.push(message) === skip + limit) break;
    return hits.slice(skip);
  }

  /** All after the position. Work that leads to another conversation stays where it was asked for. */
  listMovable(conversationId: ConversationId, position: number): Promise<Message[]> {
    return this.model
      .find({ conversationId, position: { $gt: position }, kind: { $nin: CONTINUATION_KINDS } })
      .lean();
  }

  async move(ids: MessageId[], to: ConversationId): Promise<void> {
    await this.model.updateMany({ _id: { $in: ids } }, { $set: { conversationId: to } });
  }

  async deleteOfConversation(conversationId: ConversationId): Promise<void> {
    await this.model.deleteMany({ conversationId });
  }
}
