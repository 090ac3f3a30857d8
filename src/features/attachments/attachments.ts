import { mongo } from "mongoose";
import type { Store } from "../../db/store.js";
import type { AttachmentRef } from "../../domain/attachment.js";
import { type ConversationId, deriveId, type MessageId } from "../../domain/ids.js";
import type { SharedFile } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import type { UserMessage } from "../../domain/message.js";
import { estimateTokens, IMAGE_TOKENS } from "../../domain/tokens.js";
import type { Call } from "../../engine/call.js";
import { type Platform, PlatformError } from "../../platforms/platform.js";
import { clip } from "../../support/text.js";
import { readFile } from "./read-file.js";

const MAX_BYTES = LIMITS.attachmentMegabytes * 1024 * 1024;

export const leftOutNote = (name: string, why: string): string => `Left out ${clip(name, 80)}: ${why}.`;

const garbledNote = (name: string): string =>
  `${clip(name, 80)} seems to be in a code page that I cannot read, so its text may be garbled. Save it as UTF-8.`;

/** Stores what can be read of a message's files, and says in notes what could not. */
export async function storeFiles(
  { services: { store }, platform }: Pick<Call, "services" | "platform">,
  conversationId: ConversationId,
  messageId: MessageId,
  files: SharedFile[],
  wanted: (file: SharedFile) => boolean = () => true,
): Promise<Pick<UserMessage, "attachments" | "notes">> {
  if (files.length === 0) return {};
  const storeFile = async (
    file: SharedFile,
    index: number,
  ): Promise<{ ref?: AttachmentRef; note?: string }> => {
    const leftOut = (why: string): { note: string } => ({ note: leftOutNote(file.name, why) });
    if (index >= LIMITS.attachments) return leftOut(`a message may have ${LIMITS.attachments} attachments`);
    if (file.size > MAX_BYTES) return leftOut(`it is over the limit of ${LIMITS.attachmentMegabytes} MB`);
    if (!wanted(file))
      return leftOut(`only the last ${LIMITS.attachments} files from before I was called are read`);
    const bytes = await download(platform, file);
    if (typeof bytes === "string") return leftOut(bytes);
    const content = await readFile(bytes);
    if ("unreadable" in content) return leftOut(content.unreadable);

    const id = deriveId(messageId, index);
    const name = clip(file.name, 200);
    if ("text" in content) {
      await store.attachments.insert({ _id: id, conversationId, messageId, text: content.text });
      const cut = content.cut ? leftOutNote(`the end of ${name}`, "it is too long") : undefined;
      const note = content.garbled ? garbledNote(name) : cut;
      return { ref: { id, name, image: false, tokens: estimateTokens(content.text) }, note };
    }
    const image = { mediaType: content.mediaType, data: new mongo.Binary(bytes) };
    await store.attachments.insert({ _id: id, conversationId, messageId, image });
    return { ref: { id, name, image: true, tokens: IMAGE_TOKENS } };
  };
  const results = await Promise.all(files.map(storeFile));
  return {
    attachments: results.flatMap(({ ref }) => ref ?? []),
    notes: results.flatMap(({ note }) => note ?? []),
  };
}

/** The bytes, or why there are none. */
async function download(platform: Platform, file: SharedFile, triesLeft = 2): Promise<Uint8Array | string> {
  try {
    return await platform.download(file, MAX_BYTES);
  } catch (error) {
    if (!(error instanceof PlatformError)) throw error;
    if (error.failure === "unknown" && triesLeft > 1) return download(platform, file, triesLeft - 1);
    return error.message.replace(/\.$/, "");
  }
}

/** Copies, so that each conversation can be forgotten without the other. */
export async function copyFiles(
  store: Store,
  refs: AttachmentRef[],
  conversationId: ConversationId,
  messageId: MessageId,
): Promise<AttachmentRef[]> {
  for (const file of await store.attachments.getAttachmentsByIds(refs.map(({ id }) => id))) {
    await store.attachments.insert({
      ...file,
      _id: deriveId(messageId, file._id),
      conversationId,
      messageId,
    });
  }
  return refs.map((ref) => ({ ...ref, id: deriveId(messageId, ref.id) }));
}
