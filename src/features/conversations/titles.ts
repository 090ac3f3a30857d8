import type { Store } from "../../db/store.js";
import type { AttachmentRef } from "../../domain/attachment.js";
import { titleOf } from "../../domain/content.js";
import type { Conversation } from "../../domain/conversation.js";
import { truncateLine } from "../../support/text.js";
import type { Removal } from "./removal.js";

export type TitleFields = Pick<Conversation, "title" | "titleSourceIds">;

/** Matches the suffixes that compactions, and merges in a new thread, append to a title. */
const CONTINUATION_SUFFIXES = /(?: \((?:continued|consolidated)\))+$/;

/** Whether a conversation's title repeats text that has been removed. */
export function isTitleRemoved({ title, titleSourceIds }: TitleFields, removal: Removal): boolean {
  if (titleSourceIds && !titleSourceIds.includes(removal.sourceId)) return false;
  if (titleSourceIds && removal.isDeleted) return true;
  // After an edit, or for a title that does not record its sources, the only test is to compare the text.
  return isTitleFrom(title, removal.text, removal.files) && !isTitleFrom(title, removal.extendedText);
}

/** Whether a title could have been made from this text or these files. */
function isTitleFrom(title: string, text = "", files: AttachmentRef[] = []): boolean {
  const opening = title.replace(CONTINUATION_SUFFIXES, "").replace(/…$/, "");
  // A title may come from the text, from a labelled part of it such as a post's title, or from a file's name.
  const candidates = [
    titleOf({ text }),
    truncateLine(text, text.length + 1),
    ...files.map(({ name }) => name),
  ];
  return (
    opening !== "" &&
    candidates.some((candidate) => candidate.startsWith(opening) || candidate.includes(`] ${opening}`))
  );
}

/** Changes a conversation's title, also in the link that leads to it from the conversation that it continues. */
export async function retitle(
  store: Store,
  { _id, continuesId }: Conversation,
  titleFields: TitleFields,
): Promise<void> {
  if (continuesId) await store.messages.relabelLinks(continuesId, _id, titleFields.title || "Conversation");
  await store.conversations.update(_id, titleFields);
}
