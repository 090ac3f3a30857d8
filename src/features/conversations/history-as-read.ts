import type { Store } from "../../db/store.js";
import type { Answer } from "../../domain/message.js";
import { History } from "../../engine/history.js";
import { listPinsAddedSince } from "./pins.js";
import { readAtOf } from "./turn.js";

/**
 * Loads the conversation as an answer read it, for putting its question to another model. The history ends
 * with the question, so that model cannot see the answer. Pins and answers that were added later are left
 * out.
 */
export async function loadHistoryAsRead(store: Store, answer: Answer, parent?: History): Promise<History> {
  const askedAt = readAtOf(answer);
  const laterPins = await listPinsAddedSince(store, answer.conversationId, askedAt);
  return new History(store, answer, parent, {
    askedAt,
    modelId: answer.model.id,
    laterPins,
    input: answer.input,
  });
}
