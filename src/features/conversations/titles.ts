import type { Store } from "../../db/store.js";
import type { AttachmentRef } from "../../domain/attachment.js";
import { titleOf } from "../../domain/content.js";
import type { Conversation } from "../../domain/conversation.js";
import { truncateLine } from "../../support/text.js";
import type { Removal } from "./removal.js";

// A title is made from the start of a message (`titleSourceIds` says which), so it must go when that text
// does.

export type TitleFields = Pick<Conversation, "title" | "titleSourceIds">;

/** Matches the suffixes that a title gains when a new conversation continues an old one. */
const CONTINUATION_SUFFIXES = /(?: \((?:continued|consolidated)\))+$/;

/** Whether a conversation's title repeats text that has been removed. */
export function titleRepeatsRemovedText({ title, titleSourceIds }: TitleFields, removal: Removal): boolean {
  if (titleSourceIds && !titleSourceIds.includes(removal.sourceId)) return false;
  if (titleSourceIds && removal.isDeleted) return true;
  // After an edit, or for an old title that does not record its sources, the only test is to compare the
  // text. `extendedText` is the new text of an edit that only added to the message.
  return isTitleFrom(title, removal.text, removal.files) && !isTitleFrom(title, removal.extendedText);
}

/** Whether a title could have been made from this text or these files. */
function isTitleFrom(title: string, text = "", files: AttachmentRef[] = []): boolean {
  const opening = title.replace(CONTINUATION_SUFFIXES, "").replace(/…$/, "");
  // A title may come from the text, from a part of it after a "[Label]" such as a post's title, or from a
  // file's name. `truncateLine` cuts nothing here, and only puts the text on one line.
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
