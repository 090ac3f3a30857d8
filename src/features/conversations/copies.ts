import type { Store } from "../../db/store.js";
import { type AttachmentRef, isQuote } from "../../domain/attachment.js";
import type { VisibleMessage } from "../../domain/blind.js";
import { toVisible } from "../../domain/blind.js";
import {
  allFiles,
  contentToText,
  type MessageContent,
  type SharedFile,
  titleOf,
} from "../../domain/content.js";
import type { Conversation } from "../../domain/conversation.js";
import { type ConversationId, deriveId, type MessageId } from "../../domain/ids.js";
import type { ComparisonAnswer, LastExchange, Message, Recap, UserMessage } from "../../domain/message.js";
import { filesOf } from "../../domain/message-guards.js";
import { withSources } from "../../domain/sources.js";
import { truncateLine } from "../../support/text.js";
import { descendantsOf } from "./line.js";

/** What a message no longer holds. */
export interface Removal {
  sourceId: MessageId;
  /** Its former text, unless only files went. */
  text?: string;
  /** Its new text, if an edit only added to it. Copies that are found by their words must follow, or be lost track of. */
  grownTo?: string;
  files: AttachmentRef[];
}

const SUFFIX = /(?: \((?:continued|consolidated)\))+$/;
const DELETED = "(Deleted.)";

/** A blind answer may have been copied before its Reveal, with its model's name masked. */
export function removalsOf(message: Message): Removal[] {
  const texts =
    message.kind === "answer"
      ? [message, toVisible({ ...message, blind: true } as ComparisonAnswer)].map(withSources)
      : [message.text];
  return [...new Set(texts)].map((text) => ({ sourceId: message._id, text, files: filesOf(message) }));
}

/**
 * Takes removed words and files out of wherever Quorum itself put them: titles, and in later conversations a recap's
 * last exchange and the question that a merge was opened with. What a model wrote of them shows in the chat, and is
 * deleted there.
 */
export async function dropCopies(
  store: Store,
  conversationId: ConversationId,
  removals: Removal[],
): Promise<void> {
  const conversation = await store.conversations.getAny(conversationId);
  if (!conversation || conversation.forgottenAt) return;
  const gone = [...removals];
  const source = await sourceOf(store, conversation.workspaceId, removals);
  const from = source?.position ?? 0;
  for (const each of [conversation, ...(await descendantsOf(store, [conversationId]))]) {
    const opening = each.continuesId && (await store.messages.getFirst(each._id));
    if (opening && opening.kind === "recap") await dropFromRecap(store, opening, gone);
    else if (opening && opening.kind === "user" && !each.recapId)
      gone.push(...(await dropFromMergePrompt(store, opening, gone)));
    if (gone.some((removal) => takesTitle(removal, each.title))) await retitle(store, each, "");
    await Promise.all([
      store.attachments.deleteInterim(each._id),
      store.conversations.recordRewrite(each._id, gone.some(isLoss)),
    ]);
    // A trial's answers and reasons, and calls to tools, may repeat anything that was said before their question.
    if (gone.some(isLoss))
      await Promise.all([
        store.trialPairs.deleteOfConversation(each._id, from),
        // The answers beside an answer never read it.
        store.steps.deleteOfConversation(each._id, source?.kind === "answer" ? from + 1 : from),
      ]);
  }
}

/** The message that they are from. It is null for several, or for one that is not stored. */
async function sourceOf(
  store: Store,
  workspaceId: string,
  removals: Removal[],
): Promise<VisibleMessage | null> {
  const [first] = removals;
  if (!first || removals.some(({ sourceId }) => sourceId !== first.sourceId)) return null;
  return store.messages.getMessage(workspaceId, first.sourceId);
}

export const isLoss = ({ text, grownTo, files }: Removal): boolean =>
  files.length > 0 || Boolean(text && !grownTo);

const takesTitle = ({ text, grownTo, files }: Removal, title: string): boolean =>
  gaveTitle(title, text, files) && !gaveTitle(title, grownTo);

function gaveTitle(title: string, text = "", files: AttachmentRef[] = []): boolean {
  const opening = title.replace(SUFFIX, "").replace(/…$/, "");
  // A title may come from the words, from a labelled part of them such as a post's title, or from a file's name.
  const candidates = [
    titleOf({ text }),
    truncateLine(text, text.length + 1),
    ...files.map(({ name }) => name),
  ];
  return (
    opening !== "" && candidates.some((words) => words.startsWith(opening) || words.includes(`] ${opening}`))
  );
}

/** A conversation that continues another is named there too. */
export async function retitle(
  store: Store,
  { _id, continuesId }: Conversation,
  title: string,
): Promise<void> {
  if (continuesId) await store.messages.relabelLinks(continuesId, _id, title || "Conversation");
  await store.conversations.update(_id, { title });
}

async function dropFromRecap(
  store: Store,
  { _id, lastExchange = [] }: Recap,
  gone: Removal[],
): Promise<void> {
  const isCopy = (turn: LastExchange[number]): boolean =>
    gone.some(
      ({ sourceId, text, grownTo }) =>
        text && (turn.sourceIds ? !grownTo && turn.sourceIds.includes(sourceId) : saysWhole(turn.text, text)),
    );
  const files = new Set(gone.flatMap((removal) => removal.files.map(({ id }) => id)));
  const kept = lastExchange
    .filter((turn) => !isCopy(turn))
    .map((turn) => ({ ...turn, attachments: turn.attachments?.filter(({ id }) => !files.has(id)) }));
  await Promise.all([
    store.messages.amend(_id, { lastExchange: kept }),
    store.embeddings.deleteOfMessages([_id]),
  ]);
}

/** Older recaps do not name their sources. There a message fills its lines, after its author's name if any. */
const saysWhole = (turn: string, text: string): boolean =>
  ["\n", ": "].some((before) => `\n${turn}\n`.includes(`${before}${text}\n`));

/** The prompt holds the question and each answer under a label, and copies of the question's files. */
async function dropFromMergePrompt(store: Store, prompt: UserMessage, gone: Removal[]): Promise<Removal[]> {
  const text = gone.reduce(
    (rest, { text, grownTo = DELETED }) => (text ? rest.split(`]\n${text}\n`).join(`]\n${grownTo}\n`) : rest),
    prompt.text,
  );
  const copies = new Set(gone.flatMap(({ files }) => files.map(({ id }) => deriveId(prompt._id, id))));
  const files = filesOf(prompt).filter(({ id }) => copies.has(id));
  if (text === prompt.text && files.length === 0) return [];
  await dropFiles(store, prompt, files, { text });
  const lostWords = text !== prompt.text && !gone.some(({ grownTo }) => grownTo);
  return [{ sourceId: prompt._id, text: lostWords ? prompt.text : undefined, files }];
}

/** Deletes the files, and takes them off their message, which may change in other ways at once. */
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

/** Takes a message out of those that quote it: all of it or, after an edit to `now`, what it no longer holds. */
export async function dropQuotes(
  store: Store,
  sourceId: MessageId,
  now: MessageContent | null,
  only?: AttachmentRef["kind"],
): Promise<void> {
  for (const message of await store.messages.listQuoting([sourceId])) {
    if (only && !filesOf(message).some((ref) => ref.sourceId === sourceId && ref.kind === only)) continue;
    const removals: Removal[] = [];
    for (const ref of filesOf(message).filter((file) => file.sourceId === sourceId)) {
      const text = isQuote(ref) ? (await store.attachments.getAttachment(ref.id))?.text : undefined;
      const stands =
        now && (isQuote(ref) ? holds(now, text ?? "") : allFiles(now).some((file) => isFile(ref, file)));
      if (!stands) removals.push({ sourceId, text, files: [ref] });
    }
    if (removals.length === 0) continue;
    await dropCopies(store, message.conversationId, removals);
    await dropFiles(
      store,
      message,
      removals.flatMap(({ files }) => files),
    );
    await store.conversations.recordRewrite(message.conversationId, true);
  }
}

/** For a message just stored: what it quotes may have been deleted while it was being read. */
export async function dropDeletedQuotes(store: Store, message: UserMessage): Promise<void> {
  const sources = [...new Set(filesOf(message).flatMap(({ sourceId }) => sourceId ?? []))];
  const deleted = await Promise.all(sources.map((id) => store.tombstones.has(id)));
  for (const id of sources.filter((_, index) => deleted[index])) await dropQuotes(store, id, null);
}

/** Whether an edit has only added to a text, as a link's preview does. The text may have been shortened to quote it. */
export function holds(now: MessageContent, earlier: string): boolean {
  const flat = (text: string): string => text.replace(/\s+/g, " ");
  return flat(contentToText(now)).includes(flat(earlier).replace(/…$/, ""));
}

export const isFile = (ref: AttachmentRef, { id, name }: SharedFile): boolean =>
  ref.fileId ? ref.fileId === id : ref.name === truncateLine(name, 200);
