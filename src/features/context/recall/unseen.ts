import type { Conversation } from "../../../domain/conversation.js";
import { positionAt } from "../../../domain/message.js";
import { sliceToTokens } from "../../../domain/tokens.js";
import type { History } from "../../../engine/history.js";
import { loadAttachmentText } from "../../attachments/load.js";
import type { FittedHistory } from "../fit-turns.js";
import { ExcerptCache } from "./excerpt-cache.js";
import { type Excerpt, type ExcerptSource, excerptSourceOf, excerptsOf } from "./passages.js";

/**
 * Returns the excerpts (short, searchable passages) of everything that is missing from a model's prompt.
 * `turns` are those that fit in the prompt, and `oldestKept` is set if earlier ones did not. The result
 * covers:
 * - the conversations that this one continues, each up to where it was left
 * - the turns that did not fit
 * - the remainder of each message or file that was cut
 *
 * Messages are in order, and text files come last.
 */
export async function unseenExcerpts(
  history: History,
  { turns, oldestKept }: FittedHistory,
): Promise<Excerpt[]> {
  const cache = ExcerptCache.of(history.store);
  const current = await history.conversation();
  const ranges: [Conversation, upTo: number][] = oldestKept
    ? [[current, Math.min(oldestKept.position, history.at.position - 1)]]
    : [];
  for (let later = current; later.continuesId; ) {
    const earlier = await history.open(later.continuesId);
    if (!earlier) break;
    ranges.unshift([earlier, positionAt(later.createdAt)]);
    later = earlier;
  }

  // Messages are excluded by id as well as by position (their order in the conversation), because a question
  // and its answers share a position, and the summary (recap) that opens a conversation repeats the last
  // messages of the earlier one.
  const shownMessageIds = new Set(
    turns.flatMap(({ message, sourceIds = [], cutAt }) => (cutAt ? [] : [message._id, ...sourceIds])),
  );
  const includedFileIds = new Set(turns.flatMap(({ refs }) => refs.map(({ id }) => id)));
  const cutMessages = new Set(turns.flatMap(({ message, cutAt }) => (cutAt ? message._id : [])));
  const unseen: Excerpt[][] = [];
  const files: { source: ExcerptSource; from: number }[] = [];
  for (const [conversation, upTo] of ranges) {
    const entry = await cache.loadConversation(conversation, upTo);
    const isUnseen = ({ position, messageId, file, by }: ExcerptSource): boolean =>
      position <= upTo &&
      (file
        ? !includedFileIds.has(file.id)
        : !shownMessageIds.has(messageId) && !cutMessages.has(messageId)) &&
      // The answers at the oldest kept position are skipped, because the prompt already has a turn for them,
      // even if that turn shows only one of several answers. An answer is recognized by having no author
      // (`by`).
      (by !== undefined || conversation !== current || position !== oldestKept?.position);
    unseen.push(entry.excerpts.filter(({ source }) => isUnseen(source)));
    files.push(
      ...entry.files
        .filter((source) => isUnseen(source) && includedFileIds.add(source.file?.id ?? ""))
        .map((source) => ({ source, from: 0 })),
    );
  }
  for (const { message, cutAt, refs, files: fitted = [] } of turns) {
    if (cutAt && message.kind !== "recap")
      unseen.push(excerptsAfter([...excerptsOf(excerptSourceOf(message), message.text)], cutAt));
    for (const ref of refs.filter(({ image }) => !image)) {
      const tokens = fitted.find((file) => file.ref === ref)?.tokens ?? 0;
      if (tokens < ref.tokens)
        files.push({
          source: excerptSourceOf(message, ref),
          from: sliceToTokens((await loadAttachmentText(history, ref)) ?? "", tokens).length,
        });
    }
  }
  for (const { source, from } of files)
    unseen.push(excerptsAfter(await cache.loadFile(history, source), from));
  return ([] as Excerpt[]).concat(...unseen);
}

/** Returns the excerpts that reach past a character offset. */
const excerptsAfter = (excerpts: Excerpt[], offset: number): Excerpt[] =>
  excerpts.filter(({ start, text }) => start + text.length > offset);
