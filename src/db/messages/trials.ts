import type { Answer, Message, Trial, UserMessage } from "../../domain/message.js";
import { type Place, scopeOf } from "../../domain/place.js";
import { Collection } from "../collection.js";

export type PastAnswer = Pick<
  Answer,
  "_id" | "conversationId" | "position" | "createdAt" | "stats" | "tokens"
> & {
  model: { id: string };
  /** It is whole and rests on no search or tool, so another answer can fairly be set against it. */
  comparable: boolean;
};
export type PastQuestion = Pick<
  UserMessage,
  "conversationId" | "position" | "text" | "attachments" | "editedAt"
>;

const OPENING_LENGTH = 2000;

/** Trials, and the past answers that they are made from. */
export class Trials extends Collection<Message> {
  /** Newest first. */
  listTrials(workspaceId: string, limit: number): Promise<Trial[]> {
    return this.model
      .find({ workspaceId, kind: "trial" })
      .sort({ createdAt: -1 })
      .limit(limit)
      .lean<Trial[]>();
  }

  /** Complete answers to questions, newest first and without their text. None is still blind. */
  listAnswers(place: Place, before: Date, limit: number): Promise<PastAnswer[]> {
    const first = (field: string): object => ({ $arrayElemAt: [field, 0] });
    const comparable = { $not: { $or: ["$cutOff", "$search", first("$sources"), first("$toolCalls")] } };
    return this.model.collection
      .find<PastAnswer>(
        {
          ...{
            workspaceId: place.workspaceId,
            scopeId: scopeOf(place),
            kind: "answer",
            createdAt: { $lt: before },
          },
          ...{
            status: "complete",
            blind: { $ne: true },
            merges: { $exists: false },
            draws: { $exists: false },
          },
        },
        {
          projection: {
            conversationId: 1,
            position: 1,
            createdAt: 1,
            stats: 1,
            tokens: 1,
            "model.id": 1,
            comparable,
          },
        },
      )
      .sort({ createdAt: -1 })
      .limit(limit)
      .toArray();
  }

  /** With only the opening of their text. */
  listQuestions(answers: PastAnswer[]): Promise<PastQuestion[]> {
    if (answers.length === 0) return Promise.resolve([]);
    const places = answers.map(({ conversationId, position }) => ({
      conversationId,
      position,
      rank: 0,
      kind: "user",
    }));
    const text = { $substrCP: ["$text", 0, OPENING_LENGTH] };
    return this.model.collection
      .find<PastQuestion>(
        { $or: places },
        { projection: { conversationId: 1, position: 1, attachments: 1, editedAt: 1, text } },
      )
      .toArray();
  }
}
