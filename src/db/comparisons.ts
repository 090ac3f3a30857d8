import { type Comparison, comparisonSchema, type Entrant, type Vote } from "../domain/comparison.js";
import type { ComparisonId, ConversationId } from "../domain/ids.js";
import type { JudgeVerdict } from "../domain/message.js";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";
import { PRESENT } from "./writes.js";

const schema = toMongooseSchema(comparisonSchema)
  .index({ conversationId: 1, position: -1 })
  .index({ workspaceId: 1, createdAt: -1 })
  .index({ workspaceId: 1, voted: 1, createdAt: -1 }, { partialFilterExpression: { voted: true } });

const RESULT_PROJECTION = { entrants: 1, votes: 1, category: 1, blind: 1, revealed: 1, createdAt: 1 };

/**
 * Comparisons of several models' answers to one question, with people's votes and the verdicts of models that
 * acted as judges. An entrant is one model's entry. A blind comparison hides which model wrote which answer
 * until it is `revealed`, which also closes the vote.
 */
export class Comparisons extends defineCollection("ComparisonGroup", schema) {
  getComparison(workspaceId: string, id: ComparisonId): Promise<Comparison | null> {
    return this.model.findOne({ _id: id, workspaceId }).lean();
  }

  async getComparisonsByIds(ids: ComparisonId[]): Promise<Comparison[]> {
    return ids.length === 0 ? [] : this.model.find({ _id: { $in: ids } }).lean();
  }

  /** Returns the comparison that was asked for last. A second opinion may be about any earlier question. */
  getLatest(conversationId: ConversationId): Promise<Comparison | null> {
    return this.model.findOne({ conversationId }).sort({ createdAt: -1, position: -1 }).lean();
  }

  /** Lists the comparisons of text answers that have at least one vote. */
  listVoted(workspaceId: string, limit: number): Promise<Comparison[]> {
    return this.listResults({ workspaceId, voted: true }, limit);
  }

  listVotedImages(workspaceId: string, limit: number): Promise<Comparison[]> {
    return this.listResults({ workspaceId, voted: true, images: true }, limit);
  }

  listJudged(workspaceId: string, limit: number): Promise<Comparison[]> {
    return this.listResults({ workspaceId, verdicts: PRESENT }, limit, { verdicts: 1 });
  }

  /**
   * Lists the result fields of ranked comparisons, newest first. Picture comparisons are left out unless the
   * filter asks for them.
   */
  private listResults(filter: object, limit: number, extraFields = {}): Promise<Comparison[]> {
    return this.model
      .find({ images: { $ne: true }, isUnranked: { $ne: true }, ...filter })
      .select({ ...RESULT_PROJECTION, ...extraFields })
      .sort({ createdAt: -1 })
      .limit(limit)
      .lean<Comparison[]>();
  }

  listUnrevealed(workspaceId: string, since: Date): Promise<Pick<Comparison, "entrants">[]> {
    return this.model
      .find({ workspaceId, createdAt: { $gte: since }, blind: true, revealed: false })
      .select({ entrants: 1 })
      .lean();
  }

  async deleteVerdicts(id: ComparisonId, judges: string[]): Promise<void> {
    await this.model.updateOne({ _id: id }, { $pull: { verdicts: { judge: { $in: judges } } } });
    // An empty list is removed, or the comparison would still count as judged.
    await this.model.updateOne({ _id: id, verdicts: { $size: 0 } }, { $unset: { verdicts: 1 } });
  }

  /** Stores the verdicts. Each verdict replaces any earlier verdict by the same judge. */
  async setVerdicts(id: ComparisonId, verdicts: JudgeVerdict[]): Promise<void> {
    const judges = { $literal: verdicts.map(({ judge }) => judge) };
    const otherVerdicts = {
      $filter: { input: { $ifNull: ["$verdicts", []] }, cond: { $not: { $in: ["$$this.judge", judges] } } },
    };
    await this.model.updateOne(
      { _id: id },
      [{ $set: { verdicts: { $concatArrays: [otherVerdicts, { $literal: verdicts }] } } }],
      { updatePipeline: true },
    );
  }

  /** Leaves out trials' pairs, which would hide failures because only complete answers are voted on. */
  listRecent(workspaceId: string, limit: number): Promise<Comparison[]> {
    return this.listResults({ workspaceId, isTrialPair: { $ne: true } }, limit);
  }

  listOfConversation(conversationId: ConversationId): Promise<Comparison[]> {
    return this.model.find({ conversationId }).lean();
  }

  /** Adds a vote that cannot be changed. Does nothing if the person has voted already. */
  async addFinalVote(id: ComparisonId, vote: Vote): Promise<void> {
    await this.model.updateOne(
      { _id: id, "votes.userId": { $ne: vote.userId } },
      { $set: { voted: true }, $push: { votes: vote } },
    );
  }

  /**
   * Adds or replaces a person's vote. Returns the comparison as it was before, or null if voting has closed.
   */
  setVote(id: ComparisonId, vote: Vote): Promise<Comparison | null> {
    const otherVotes = {
      $filter: { input: "$votes", cond: { $ne: ["$$this.userId", { $literal: vote.userId }] } },
    };
    return this.model
      .findOneAndUpdate(
        { _id: id, revealed: false },
        [{ $set: { voted: true, votes: { $concatArrays: [otherVotes, { $literal: [vote] }] } } }],
        { updatePipeline: true },
      )
      .lean();
  }

  /** Returns false if the comparison was already stored. */
  insert(comparison: Comparison): Promise<boolean> {
    return this.batcher.insert([comparison]);
  }

  /** Replaces the entrant with the same `messageId`, and returns the updated comparison. */
  async setEntrant(id: ComparisonId, entrant: Entrant): Promise<Comparison | undefined> {
    await this.batcher.update(
      { _id: id, "entrants.messageId": entrant.messageId },
      { $set: { "entrants.$": entrant } },
    );
    return this.findById(id);
  }

  /** Records that an answer was deleted, and returns the updated comparison. */
  addDeletedLetter(id: ComparisonId, letter: string): Promise<Comparison | null> {
    return this.model
      .findOneAndUpdate({ _id: id }, { $addToSet: { deletedLetters: letter } }, { returnDocument: "after" })
      .lean();
  }

  async update(id: ComparisonId, fields: Partial<Comparison>): Promise<void> {
    await this.model.updateOne({ _id: id }, { $set: fields });
  }

  /**
   * Moves the comparisons that come after `position` in the conversation `from` to the conversation `to`,
   * except those at the positions in `staying`.
   */
  async moveAfter(
    from: ConversationId,
    position: number,
    to: ConversationId,
    staying: number[],
  ): Promise<void> {
    await this.model.updateMany(
      { conversationId: from, position: { $gt: position, $nin: staying } },
      { $set: { conversationId: to } },
    );
  }
}
