import type { Model } from "mongoose";
import type { Visible, VisibleMessage } from "../../domain/blind.js";
import { toVisible } from "../../domain/blind.js";
import type { ConversationId, MessageId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type {
  ComparisonAnswer,
  Message,
  Recap,
  TranscriptMessage,
  UserMessage,
} from "../../domain/message.js";
import { TRANSCRIPT_KINDS } from "../../domain/message.js";
import { findUncast } from "../batches.js";
import { PRESENT } from "../writes.js";
import { type MessageChanges, newRevisionFields } from "./changes.js";
import { createWholeWordMatcher, toLooseWords, withDerivedTextFields } from "./loose-words.js";
import { MessageReader } from "./reader.js";
import { ANY_KIND } from "./schema.js";

/**
 * Reads and writes messages. The messages that are read are safe to show. That matters for a blind answer,
 * one in a comparison whose models are not yet revealed: it comes without its model, and masked, which means
 * with model names in its text replaced by [hidden].
 */
export class Messages extends MessageReader<VisibleMessage> {
  /**
   * The same reads without masking, for code that generates, retries or deletes messages. Never show what
   * they return.
   */
  readonly unmasked = new MessageReader<Message>(this.model, (message) => message);

  constructor(
    model: Model<Message>,
    private readonly changes: MessageChanges,
  ) {
    super(model, toVisible);
  }

  /**
   * Counts the earlier messages that hold what people and models said, as opposed to the bot's housekeeping.
   */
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

  /** Returns false if any of the messages was already stored. */
  async insert(messages: Message[]): Promise<boolean> {
    const allNew = await this.batcher.insert(messages.map(withDerivedTextFields));
    // Only the bot's own messages have `undelivered`, and they have yet to be posted.
    for (const message of messages) if ("undelivered" in message) this.changes.emit("visible", message._id);
    return allNew;
  }

  /** Returns the texts that people wrote in a prompt's conversation before that prompt, newest first. */
  async listPeopleTextsBefore({ _id, conversationId, position }: UserMessage): Promise<string[]> {
    // Only a person's message has the `links` field. Another bot's message and a prompt that Quorum composed
    // are also of kind `user`, but lack it.
    const messages = await this.model
      .find({ conversationId, position: { $lt: position }, kind: "user", links: PRESENT, _id: { $ne: _id } })
      .select({ text: 1 })
      .sort({ position: -1 })
      .limit(LIMITS.compactionMessages)
      .lean();
    return messages.map(({ text }) => text);
  }

  /** Reads every message of a conversation as it is stored, for deletion. Never show what it returns. */
  streamUnmasked(conversationId: ConversationId): AsyncIterable<Message> {
    return this.model.find({ conversationId }).lean<Message[]>().cursor();
  }

  /** Lists the messages with an attachment that quotes any of the given messages. */
  listQuoting(sourceIds: MessageId[]): Promise<UserMessage[]> {
    return this.model.find({ "attachments.sourceId": { $in: sourceIds } }).lean<UserMessage[]>();
  }

  /**
   * Changes the stored copy of a recap (the summary that opens a continued conversation), without updating
   * its post in the chat.
   */
  async amend(
    id: MessageId,
    fields: Partial<Pick<Recap, "text" | "looseWords" | "lastExchange" | "pins">>,
  ): Promise<void> {
    await this.batcher.update({ _id: id }, { $set: fields });
  }

  /**
   * Updates the stored label of the link messages in `from` that lead to the conversation `to`. A label
   * repeats that conversation's title, so it must change with the title.
   */
  async relabelLinks(from: ConversationId, to: ConversationId, label: string): Promise<void> {
    await this.model.updateMany(
      { conversationId: from, "link.conversationId": to },
      { $set: { "link.label": label } },
      ANY_KIND,
    );
  }

  /**
   * Shows again the answers that were hidden because the merged answer `mergeId` had replaced them in the
   * thread.
   */
  async restoreMergedAnswers(ids: MessageId[], mergeId: MessageId): Promise<void> {
    await this.model.updateMany(
      { _id: { $in: ids }, consolidatedMessageId: mergeId },
      { $unset: { consolidatedMessageId: 1 } },
      ANY_KIND,
    );
    await this.markForDelivery(ids);
  }

  /**
   * Changes a message that a person wrote. Returns the message as it was before, or null if it is not stored.
   */
  rewrite(id: MessageId, fields: Partial<UserMessage>): Promise<UserMessage | null> {
    return this.model
      .findOneAndUpdate({ _id: id, kind: "user" }, { $set: withDerivedTextFields(fields) })
      .lean<UserMessage>();
  }

  /**
   * Removes what a digest says, and what it was asked to focus on. A failed digest keeps its focus, for
   * Retry.
   */
  async clearDigest(id: MessageId): Promise<void> {
    await this.model.updateOne(
      { _id: id, status: "complete" },
      { $unset: { content: 1, focus: 1 } },
      ANY_KIND,
    );
  }

  /**
   * Lists the ended digests from before a time that have never been posted, such as private and quiet ones.
   */
  listUnpostedDigests(before: Date, limit: number): Promise<Pick<Message, "conversationId">[]> {
    return findUncast(
      this.model,
      {
        kind: "digest",
        posts: 0,
        createdAt: { $lt: before },
        dueAt: { $exists: false },
        undelivered: { $exists: false },
      },
      { projection: { conversationId: 1 }, limit },
    );
  }

  async delete(id: MessageId): Promise<void> {
    await this.model.deleteOne({ _id: id });
  }

  /**
   * Marks the messages so that their posts in the chat are brought up to date. `fields` may be given only for
   * the answers of a comparison.
   */
  async markForDelivery(
    ids: MessageId[],
    fields?: Partial<
      Pick<ComparisonAnswer, "blind" | "picked" | "consolidatedMessageId" | "comparisonGroupId" | "letter">
    >,
  ): Promise<void> {
    const update = { $set: { ...fields, ...newRevisionFields() } };
    await Promise.all(ids.map((_id) => this.batcher.update({ _id }, update)));
    for (const id of ids) this.changes.emit("visible", id);
  }

  /**
   * Searches the messages of one channel or private thread (`scopeId`) for all of the words, newest first.
   * Each word is quoted as a phrase, so that none can act as a search operator. The words must not contain
   * quotation marks.
   */
  async listMatching(
    workspaceId: string,
    scopeId: string,
    words: string[],
    limit: number,
  ): Promise<Visible<TranscriptMessage>[]> {
    const candidates = this.model
      .find({
        workspaceId,
        scopeId,
        $text: { $search: words.map((word) => `"${word}" ${toLooseWords(word)}`).join(" ") },
        kind: { $in: TRANSCRIPT_KINDS },
      })
      .sort({ createdAt: -1, _id: 1 })
      .lean<TranscriptMessage[]>()
      .cursor();
    const hasAllWords = createWholeWordMatcher(words);
    const hits: Visible<TranscriptMessage>[] = [];
    for await (const candidate of candidates) {
      // The index holds a blind answer's unmasked words, so the match is checked against what people can see.
      const message = toVisible(candidate);
      if (!hasAllWords(message.text)) continue;
      hits.push(message);
      if (hits.length === limit) break;
    }
    return hits;
  }

  async move(ids: MessageId[], to: ConversationId): Promise<void> {
    await this.model.updateMany({ _id: { $in: ids } }, { $set: { conversationId: to } });
  }

  async deleteOfConversation(conversationId: ConversationId): Promise<void> {
    await this.model.deleteMany({ conversationId });
  }
}
