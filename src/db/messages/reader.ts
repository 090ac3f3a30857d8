import type { Model, QueryFilter } from "mongoose";
import type { VisibleMessage } from "../../domain/blind.js";
import type { ComparisonId, ConversationId, MessageId } from "../../domain/ids.js";
import type { Message, MessageKind } from "../../domain/message.js";
import { CONTINUATION_KINDS, STANDALONE_KINDS } from "../../domain/message.js";
import type { Place } from "../../domain/place.js";
import { scopeOf } from "../../domain/place.js";
import { Collection } from "../collection.js";

/**
 * A point in a conversation, whose messages are ordered by `position` and then by `rank`. A question (rank 0)
 * and its answers share a position.
 */
type Cursor = Pick<Message, "position" | "rank">;

const beforeCursor = (conversationId: ConversationId, { position, rank }: Cursor): object => ({
  conversationId,
  position: { $lte: position },
  $nor: [{ position, rank: { $gte: rank } }],
});

/**
 * The message queries that can return a model's answer. Every result passes through `convert`, which decides
 * whether callers can see which model wrote an answer in a blind comparison.
 */
export class MessageReader<Result extends Message | VisibleMessage> extends Collection<Message> {
  constructor(
    model: Model<Message>,
    private readonly convert: (stored: Message) => Result,
  ) {
    super(model);
  }

  /** Reads one message. If `kinds` are given, a message of any other kind counts as missing. */
  getMessage<Kind extends MessageKind>(
    workspaceId: string,
    id: MessageId,
    ...kinds: Kind[]
  ): Promise<Extract<Result, { kind: Kind }> | null> {
    const ofKind = kinds.length > 0 && { kind: { $in: kinds } };
    const found = this.convertOne(
      this.model.findOne({ _id: id, workspaceId, ...ofKind } as QueryFilter<Message>).lean(),
    );
    return found as Promise<Extract<Result, { kind: Kind }> | null>;
  }

  getMessagesByIds(workspaceId: string, ids: MessageId[]): Promise<Result[]> {
    return this.convertMany(this.model.find({ _id: { $in: ids }, workspaceId }).lean());
  }

  /**
   * Returns the latest message that a person wrote or asked for in a channel or private thread (`scopeId`).
   * Trials and digests are skipped, because they are no conversations that anyone can continue.
   */
  getLatestBy(workspaceId: string, scopeId: string, userId: string): Promise<Result | null> {
    const filter = { workspaceId, scopeId, "author.id": userId, kind: { $nin: STANDALONE_KINDS } };
    return this.convertOne(this.model.findOne(filter).sort({ createdAt: -1 }).lean());
  }

  /** Returns the message that one of Quorum's posts shows. */
  getByPostId({ workspaceId, channelId }: Place, partId: string): Promise<Result | null> {
    return this.convertOne(
      this.model.findOne({ "parts.id": partId, workspaceId, "place.channelId": channelId }).lean(),
    );
  }

  getFirst(conversationId: ConversationId): Promise<Result | null> {
    return this.convertOne(this.model.findOne({ conversationId }).sort({ position: 1, rank: 1 }).lean());
  }

  /** Lists a conversation's messages from just before the cursor, newest first. */
  listBefore(conversationId: ConversationId, cursor: Cursor, limit: number): Promise<Result[]> {
    return this.convertMany(
      this.model
        .find(beforeCursor(conversationId, cursor))
        .sort({ position: -1, rank: -1 })
        .limit(limit)
        .lean(),
    );
  }

  /**
   * Like `listBefore`, for large pages. The fields that all of a conversation's messages share are filled in
   * instead of read, which nearly halves the time. An answer's records of its input are left out.
   */
  async listPage(
    { conversationId, place }: Pick<Message, "conversationId" | "place">,
    cursor: Cursor,
    limit: number,
  ): Promise<Result[]> {
    const messages = await this.model.collection
      .find<Message>(beforeCursor(conversationId, cursor), {
        projection: {
          place: 0,
          workspaceId: 0,
          scopeId: 0,
          conversationId: 0,
          looseWords: 0,
          input: 0,
          "recalled.remembered": 0,
          searched: 0,
        },
      })
      .sort({ position: -1, rank: -1 })
      .limit(limit)
      .batchSize(limit)
      .toArray();
    const shared = { place, workspaceId: place.workspaceId, scopeId: scopeOf(place), conversationId };
    return messages.map((message) => this.convert(Object.assign(message, shared)));
  }

  /** Lists a question and all the messages that share its position. */
  listTurn({ conversationId, position }: Pick<Message, "conversationId" | "position">): Promise<Result[]> {
    return this.convertMany(this.model.find({ conversationId, position }).sort({ rank: 1 }).lean());
  }

  /** Lists a comparison's complete messages, including the merges of its answers, newest first. */
  listOfComparison(conversationId: ConversationId, groupId: ComparisonId): Promise<Result[]> {
    const related = [{ comparisonGroupId: groupId }, { "merges.groupId": groupId }];
    return this.convertMany(
      this.model
        .find({ conversationId, status: "complete", $or: related })
        .sort({ position: -1, rank: -1 })
        .lean(),
    );
  }

  /**
   * Lists the messages after a position, for moving them to a conversation that continues this one. The
   * messages that themselves open a continuation (`CONTINUATION_KINDS`) are left out, because they stay
   * behind as the link to it.
   */
  listMovable(conversationId: ConversationId, position: number): Promise<Result[]> {
    const filter = { conversationId, position: { $gt: position }, kind: { $nin: CONTINUATION_KINDS } };
    return this.convertMany(this.model.find(filter).lean());
  }

  private async convertOne(query: PromiseLike<Message | null>): Promise<Result | null> {
    const message = await query;
    return message && this.convert(message);
  }

  private async convertMany(query: PromiseLike<Message[]>): Promise<Result[]> {
    return (await query).map(this.convert);
  }
}
