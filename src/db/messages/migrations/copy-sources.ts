import type { Connection } from "mongoose";
import type { Comparison } from "../../../domain/comparison.js";
import type { Conversation } from "../../../domain/conversation.js";
import { DELETED_TEXT, locateCopies, replaceCopies } from "../../../domain/copied-text.js";
import type { ComparisonId, ConversationId, MessageId } from "../../../domain/ids.js";
import { deriveId } from "../../../domain/ids.js";
import { findAnswerSpans, isMaskedCopy, turnHoldsMessage } from "../../../domain/legacy-copies.js";
import type { Handover, Merge, Message, Recap, UserMessage } from "../../../domain/message.js";
import { withDerivedTextFields } from "../loose-words.js";

/**
 * How many messages are searched for a recap's last exchange, which comes from the very end of the previous
 * conversation.
 */
const RECENT_MESSAGES = 200;

/**
 * Records which messages each piece of copied text came from, so that deleting a message can delete its
 * copies. Text is copied into two kinds of message. A merge prompt asks a model to combine a comparison's
 * answers, and repeats the question and each answer. A recap opens a continued conversation, and repeats the
 * previous one's last question and answer (`lastExchange`). Schema version 2 found such copies by comparing
 * text. A copy that cannot be identified is left unchanged.
 */
export async function addCopySources(connection: Connection): Promise<void> {
  const messages = connection.collection<Message>("messages");
  // A merge into a new thread leaves two messages that name the comparison: a handover (the link in the old
  // thread) and the merged answer in the new one. Either may have been deleted, so the prompt is looked for
  // through both.
  for await (const work of messages.find<Handover | Merge>({ "merges.sameThread": false })) {
    const prompt = await messages.findOne<UserMessage>(
      work.kind === "handover"
        ? { _id: deriveId<MessageId>(work._id, "prompt") }
        : { conversationId: work.conversationId, position: work.position, kind: "user" },
    );
    if (prompt && !prompt.copies) await addMergePromptSources(connection, prompt, work.merges.groupId);
  }
  const lacksSources = { lastExchange: { $elemMatch: { sourceIds: { $exists: false } } } };
  for await (const recap of messages.find<Recap>({ kind: "recap", ...lacksSources }))
    await addRecapSources(connection, recap);
}

/**
 * Records where a merge's prompt copies the question and each answer, and removes the copies of deleted
 * answers.
 */
async function addMergePromptSources(
  connection: Connection,
  { _id, text }: UserMessage,
  groupId: ComparisonId,
): Promise<void> {
  const messages = connection.collection<Message>("messages");
  const comparison = await connection.collection<Comparison>("comparisongroups").findOne({ _id: groupId });
  const origin = comparison && (await findConversation(connection, comparison.conversationId));
  // Skip the prompt if the comparison's conversation is gone or erased (`forgottenAt`). Its answers would all
  // look deleted, but when only that conversation is erased, the copies in its continuation are meant to
  // stay.
  if (!comparison || !origin || origin.forgottenAt) return;
  const question = await messages.findOne({ _id: comparison.promptId });
  // This is the format in which merge prompts were written. `DELETED_TEXT` stands where a deleted message
  // was.
  const opensWith = (questionText: string): boolean => text.startsWith(`[Question]\n${questionText}\n\n`);
  const containsQuestion = question !== null && opensWith(question.text);
  if (question && !containsQuestion && !opensWith(DELETED_TEXT)) return;
  const answers = await messages
    .find({ _id: { $in: comparison.entrants.map(({ messageId }) => messageId) } })
    .toArray();
  const complete = answers.filter(({ status }) => status === "complete");

  const answerSpans = findAnswerSpans(text)
    .filter(({ start, end }) => text.slice(start, end) !== DELETED_TEXT)
    .map((span) => {
      // A copy may differ from its answer in having model names replaced by [hidden].
      const sources = complete.filter((answer) =>
        isMaskedCopy(text.slice(span.start, span.end), answer.text),
      );
      return { ...span, sourceIds: sources.map((answer) => answer._id) };
    });
  // A span without a source is the copy of a deleted answer that an earlier release failed to match. That is
  // certain only if enough answers have been deleted, and every remaining answer is accounted for.
  const orphans = answerSpans.filter(({ sourceIds }) => sourceIds.length === 0);
  const allFound = complete.every((answer) =>
    answerSpans.some(({ sourceIds }) => sourceIds.includes(answer._id)),
  );
  if (!allFound || orphans.length > comparison.entrants.length - answers.length) return;

  const questionSpans = containsQuestion
    ? locateCopies(text, [{ sourceId: question._id, text: question.text }])
    : [];
  // Null replaces a span with `DELETED_TEXT`, and undefined leaves it as it is.
  const identified = replaceCopies({ text, copies: [...questionSpans, ...answerSpans] }, (span) =>
    orphans.includes(span) ? null : undefined,
  );
  if (orphans.length > 0) await deleteDerivedData(connection, _id);
  await messages.updateOne({ _id }, { $set: withDerivedTextFields(identified) });
}

/** Deletes a message's embedding vectors, and its copies in the last exchange of recaps. */
async function deleteDerivedData(connection: Connection, messageId: MessageId): Promise<void> {
  await connection.collection("embeddings").deleteMany({ messageId });
  await connection
    .collection<Recap>("messages")
    .updateMany(
      { "lastExchange.sourceIds": messageId },
      { $pull: { lastExchange: { sourceIds: messageId } } },
    );
}

/** Records the source messages of each entry in a recap's last exchange. */
async function addRecapSources(connection: Connection, recap: Recap): Promise<void> {
  const messages = connection.collection<Message>("messages");
  const continuesId = (await findConversation(connection, recap.conversationId))?.continuesId;
  if (!continuesId) return;
  const recent = await messages
    .find({
      conversationId: continuesId,
      kind: { $in: ["user", "answer"] },
      createdAt: { $lte: recap.createdAt },
    })
    .sort({ position: -1, rank: -1 })
    .limit(RECENT_MESSAGES)
    .toArray();
  const lastExchange = recap.lastExchange?.map((entry) => {
    const sources = recent.filter(({ text }) => text && turnHoldsMessage(entry.text, text));
    return entry.sourceIds || sources.length === 0
      ? entry
      : { ...entry, sourceIds: sources.map(({ _id }) => _id) };
  });
  await messages.updateOne({ _id: recap._id }, { $set: { lastExchange } });
}

const findConversation = (connection: Connection, _id: ConversationId): Promise<Conversation | null> =>
  connection.collection<Conversation>("conversations").findOne({ _id });
