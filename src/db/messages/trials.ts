import type { MessageId } from "../../domain/ids.js";
import type { Answer, Message, Trial, UserMessage } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import { type Person, type Place, scopeOf } from "../../domain/place.js";
import type { PeopleTally } from "../../domain/trial.js";
import { Collection } from "../collection.js";

/** The metadata of a stored answer that a trial may use. */
export type PastAnswer = Pick<
  Answer,
  "_id" | "conversationId" | "position" | "createdAt" | "stats" | "tokens" | "instructionsHash"
> & {
  model: Pick<CatalogModel, "id" | "reasoningEffort">;
  /**
   * Whether the answer is not cut off and used no search or tool, so that another answer can fairly be
   * compared with it. A second opinion is not, since it was given another answer's input.
   */
  comparable: boolean;
};
export type PastQuestion = Pick<
  UserMessage,
  "conversationId" | "position" | "text" | "attachments" | "editedAt"
>;

const QUESTION_PREVIEW_LENGTH = 2000;

/**
 * Queries for trials. A trial tests a new model by asking it past questions again, and having a judge model
 * compare its answers with the stored ones. A trial is itself stored as a message.
 */
export class Trials extends Collection<Message> {
  /** Lists a workspace's trials, newest first. */
  listTrials(workspaceId: string, limit: number): Promise<Trial[]> {
    return this.model
      .find({ workspaceId, kind: "trial" })
      .sort({ createdAt: -1 })
      .limit(limit)
      .lean<Trial[]>();
  }

  /**
   * Stores people's score, unless one that counts more votes is stored. The caller must then mark the trial
   * for delivery.
   */
  async savePeopleTally(id: MessageId, people: PeopleTally): Promise<void> {
    await this.model.updateOne(
      { _id: id, kind: "trial", "people.votes": { $not: { $gt: people.votes } } },
      { $set: { people } },
    );
  }

  /** Records who pressed Make default. The caller must then mark the trial for delivery. */
  async markMadeDefault(id: MessageId, madeDefaultBy: Person): Promise<void> {
    await this.model.updateOne({ _id: id, kind: "trial" }, { $set: { madeDefaultBy } });
  }

  /**
   * Lists the complete answers in the place's channel or private thread, newest first and without their text.
   * Merges of other answers, pictures (`draws`) and answers whose model is still hidden (`blind`) are left
   * out.
   */
  listAnswers(place: Place, before: Date, limit: number): Promise<PastAnswer[]> {
    const first = (field: string): object => ({ $arrayElemAt: [field, 0] });
    const disqualifiers = ["$cutOff", "$search", "$secondOpinionOn", first("$sources"), first("$toolCalls")];
    const comparable = { $not: { $or: disqualifiers } };
    return this.model.collection
      .find<PastAnswer>(
        {
          workspaceId: place.workspaceId,
          scopeId: scopeOf(place),
          kind: "answer",
          createdAt: { $lt: before },
          status: "complete",
          blind: { $ne: true },
          merges: { $exists: false },
          draws: { $exists: false },
        },
        {
          projection: {
            conversationId: 1,
            position: 1,
            createdAt: 1,
            stats: 1,
            tokens: 1,
            instructionsHash: 1,
            "model.id": 1,
            "model.reasoningEffort": 1,
            comparable,
          },
        },
      )
      .sort({ createdAt: -1 })
      .limit(limit)
      .toArray();
  }

  /** Lists the questions that the answers reply to, with only the start of each question's text. */
  listQuestions(answers: PastAnswer[]): Promise<PastQuestion[]> {
    if (answers.length === 0) return Promise.resolve([]);
    // A question has the same position as its answers, and rank 0.
    const questionFilters = answers.map(({ conversationId, position }) => ({
      conversationId,
      position,
      rank: 0,
      kind: "user",
    }));
    const text = { $substrCP: ["$text", 0, QUESTION_PREVIEW_LENGTH] };
    return this.model.collection
      .find<PastQuestion>(
        { $or: questionFilters },
        { projection: { conversationId: 1, position: 1, attachments: 1, editedAt: 1, text } },
      )
      .toArray();
  }
}
