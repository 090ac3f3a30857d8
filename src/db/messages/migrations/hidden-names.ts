import type { Connection } from "mongoose";
import type { Comparison } from "../../../domain/comparison.js";
import { planMasking } from "../../../domain/masking.js";
import type { ComparisonAnswer, Message } from "../../../domain/message.js";

/**
 * Gives the answers of each blind comparison (one that hides which model wrote which answer) the list of
 * model names to hide in their text, which schema version 2 did not store.
 */
export async function addHiddenNames(connection: Connection): Promise<void> {
  const comparisons = connection.collection<Comparison>("comparisongroups");
  const messages = connection.collection<Message>("messages");
  // Revealed comparisons are included. Pressing Reveal marks the comparison first and its answers afterwards,
  // so an interruption can leave the answers blind.
  for await (const comparison of comparisons.find({ blind: true, images: { $exists: false } })) {
    const { _id, conversationId, promptId, position, entrants } = comparison;
    const blindAnswers = { _id: { $in: entrants.map(({ messageId }) => messageId) }, blind: true };
    const answers = await messages.find<ComparisonAnswer>(blindAnswers).toArray();
    if (answers.length === 0) continue;
    // A name that people wrote themselves is not hidden. Only a person's message has the `links` field.
    const byPeople = { position: { $lt: position }, kind: "user" as const, links: { $exists: true } };
    const peopleMessages = await messages
      .find({ $or: [{ _id: promptId }, { conversationId, ...byPeople }] }, { projection: { text: 1 } })
      .toArray();
    const { hiddenNames, namesMayShow } = planMasking(
      answers.map(({ model }) => model),
      peopleMessages.map(({ text }) => text),
    );
    await messages.updateMany(blindAnswers, { $set: { hiddenNames } });
    if (namesMayShow) await comparisons.updateOne({ _id }, { $set: { namesMayShow } });
  }
}
