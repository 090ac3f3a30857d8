import type { Store } from "../../db/store.js";
import type { AttachmentRef } from "../../domain/attachment.js";
import type { VisibleMessage } from "../../domain/blind.js";
import { type ConversationId, deriveId } from "../../domain/ids.js";
import { turnHoldsMessage } from "../../domain/legacy-copies.js";
import type { LastExchange, Recap, UserMessage } from "../../domain/message.js";
import { filesOf } from "../../domain/message-guards.js";
import { descendantsOf } from "./lineage.js";
import { applyRemovalsToMergePrompt } from "./merge-prompt-copies.js";
import type { Removal } from "./removal.js";
import { hasLostContent } from "./removal.js";
import { retitle, titleRepeatsRemovedText } from "./titles.js";

// A conversation can be continued in a new one, which copies text from it. After a compaction, the new one
// opens with a summary (the recap) that holds the last exchange word for word. After a merge into a new
// thread, it opens with a prompt that repeats a question and several models' answers. Titles are copied from
// messages too.

/**
 * Removes deleted text and files from every such copy, in this conversation and all that continue it.
 * Messages that a model wrote about them are left alone, since they are visible in the chat and can be
 * deleted there.
 */
export async function dropCopies(
  store: Store,
  conversationId: ConversationId,
  removals: Removal[],
): Promise<void> {
  const conversation = await store.conversations.getIncludingForgotten(conversationId);
  if (!conversation || conversation.forgottenAt) return;
  const allRemovals = [...removals];
  const source = await loadSourceMessage(store, conversation.workspaceId, removals);
  const fromPosition = source?.position ?? 0;
  for (const current of [conversation, ...(await descendantsOf(store, [conversationId]))]) {
    const opening = current.continuesId && (await store.messages.getFirst(current._id));
    if (opening && opening.kind === "recap") await dropFromRecap(store, opening, allRemovals);
    else if (opening && opening.kind === "user" && !current.recapId)
      allRemovals.push(...(await dropFromMergePrompt(store, opening, allRemovals)));
    if (allRemovals.some((removal) => titleRepeatsRemovedText(current, removal)))
      await retitle(store, current, { title: "", titleSourceIds: [] });
    await Promise.all([
      // Interim attachments are partial summaries for an unfinished recap or merge, and may hold the text.
      store.attachments.deleteInterim(current._id),
      store.conversations.recordRewrite(current._id, allRemovals.some(hasLostContent)),
    ]);
    // Some model output is stored but not shown in the chat, so nobody can delete it there: `trialPairs`
    // (another model's answers to old questions, with a judge's reasons) and `steps` (tool calls and
    // results). It may repeat anything said before its question, so it is deleted for every question from the
    // removed message on.
    if (allRemovals.some(hasLostContent))
      await Promise.all([
        store.trialPairs.deleteOfConversation(current._id, fromPosition),
        // If the removed message is an answer, the other answers to its question (at the same position) never
        // read it, so their tool steps can stay.
        store.steps.deleteOfConversation(
          current._id,
          source?.kind === "answer" ? fromPosition + 1 : fromPosition,
        ),
      ]);
  }
}

/**
 * Loads the message that all the removals come from. Null if they come from several, or the message is not
 * stored.
 */
async function loadSourceMessage(
  store: Store,
  workspaceId: string,
  removals: Removal[],
): Promise<VisibleMessage | null> {
  const [first] = removals;
  if (!first || removals.some(({ sourceId }) => sourceId !== first.sourceId)) return null;
  return store.messages.getMessage(workspaceId, first.sourceId);
}

/**
 * Drops the removed messages and files from a recap's last exchange. A turn stays if an edit only added to
 * its original (`extendedText`). Old turns have no `sourceIds`, and are matched by their text.
 */
async function dropFromRecap(
  store: Store,
  { _id, lastExchange = [] }: Recap,
  removals: Removal[],
): Promise<void> {
  const isCopy = (turn: LastExchange[number]): boolean =>
    removals.some(
      ({ sourceId, text, extendedText }) =>
        text &&
        (turn.sourceIds
          ? !extendedText && turn.sourceIds.includes(sourceId)
          : turnHoldsMessage(turn.text, text)),
    );
  const files = new Set(removals.flatMap((removal) => removal.files.map(({ id }) => id)));
  const kept = lastExchange
    .filter((turn) => !isCopy(turn))
    .map((turn) => ({ ...turn, attachments: turn.attachments?.filter(({ id }) => !files.has(id)) }));
  await Promise.all([
    store.messages.amend(_id, { lastExchange: kept }),
    store.embeddings.deleteOfMessages([_id]),
  ]);
}

/**
 * Removes copies from the prompt that opens a merge's thread, which holds the question, its files and each
 * answer. Returns what the prompt lost in turn, since later conversations may have copied the prompt.
 */
async function dropFromMergePrompt(
  store: Store,
  prompt: UserMessage,
  removals: Removal[],
): Promise<Removal[]> {
  const { text, copies } = applyRemovalsToMergePrompt(prompt, removals);
  // `copyFiles` derives the id of a file's copy in the same way.
  const copiedFileIds = new Set(
    removals.flatMap(({ files }) => files.map(({ id }) => deriveId(prompt._id, id))),
  );
  const files = filesOf(prompt).filter(({ id }) => copiedFileIds.has(id));
  if (text === prompt.text && files.length === 0) return [];
  await dropFiles(store, prompt, files, { text, copies });
  const hasLostText = text !== prompt.text && !removals.some(({ extendedText }) => extendedText);
  return [{ sourceId: prompt._id, text: hasLostText ? prompt.text : undefined, files }];
}

/** Deletes files and removes them from their message. `fields` are set on the message in the same write. */
export async function dropFiles(
  store: Store,
  message: UserMessage,
  files: AttachmentRef[],
  fields: Partial<UserMessage> = {},
): Promise<void> {
  await Promise.all([
    store.attachments.deleteByIds(files.map(({ id }) => id)),
    store.embeddings.deleteOfMessages([message._id]),
  ]);
  await store.messages.rewrite(message._id, {
    attachments: filesOf(message).filter((ref) => !files.includes(ref)),
    ...fields,
  });
}
