import type { StoredAttachment } from "../../db/attachments.js";
import type { AttachmentRef } from "../../domain/attachment.js";
import {
  allFiles,
  leftOutNote,
  type MessageContent,
  omissionNotes,
  type SharedFile,
} from "../../domain/content.js";
import { LIMITS } from "../../domain/limits.js";
import type { Image } from "../../domain/prompt.js";
import { estimateTokens, IMAGE_TOKENS } from "../../domain/tokens.js";
import type { RequestContext } from "../../engine/request-context.js";
import type { FileContent } from "../../files/content.js";
import type { Platform } from "../../platforms/platform.js";
import { PlatformError } from "../../platforms/platform-error.js";
import { truncateLine } from "../../support/text.js";

// To gather is to download and parse what came with a chat message, so that it can be given to a model.

const MAX_BYTES = LIMITS.attachmentMegabytes * 1024 * 1024;

export type GatherContext = Pick<RequestContext, "services" | "platform">;

/**
 * A file, page, quote or transcript that has been read for a message. Only an item with an `id` is already
 * stored.
 */
export type GatheredItem = Omit<AttachmentRef, "id"> &
  Pick<StoredAttachment, "text"> & { id?: string; picture?: Image };

/** The result of reading what came with a message. */
export interface GatheredContent {
  items: GatheredItem[];
  /** Sentences that name what could not be read. Both models and people see them. */
  notes: string[];
}

export interface GatherOptions {
  /** Returns a reason not to download the file, or undefined to download it. */
  skip?(file: SharedFile): string | undefined;
  /**
   * Transcribes a voice clip, or says `why` it could not. If unset, a clip for which the platform has no
   * transcript is left out.
   */
  transcribe?(audio: Uint8Array): Promise<{ text: string } | { why: string }>;
}

export const mergeGathered = (parts: GatheredContent[]): GatheredContent => ({
  items: parts.flatMap(({ items }) => items),
  notes: parts.flatMap(({ notes }) => notes),
});

/** Returns a result with no items, only a note that says what was left out and why. */
export const omittedContent = (what: string, why: string): GatheredContent => ({
  items: [],
  notes: [leftOutNote(what, why)],
});

export const textItem = (text: string, metadata: ItemMetadata): GatheredItem => ({
  ...metadata,
  image: false,
  text,
  tokens: estimateTokens(text),
});

/** Downloads and reads a message's files. Anything in the message that cannot be read gets a note instead. */
export async function gatherFiles(
  context: GatherContext,
  content: MessageContent,
  options: GatherOptions = {},
): Promise<GatheredContent> {
  const parts: GatheredContent[] = [{ items: [], notes: omissionNotes(content) }];
  // Files are read one at a time, so that one message never occupies all the file-reading processes.
  for (const [index, file] of allFiles(content).entries()) {
    parts.push(
      index < LIMITS.attachments
        ? await gatherFile(context, file, options)
        : omittedContent(file.name, `a message may have ${LIMITS.attachments} attachments`),
    );
  }
  return mergeGathered(parts);
}

/** Downloads and parses one file. A voice clip that the platform has transcribed needs no download. */
async function gatherFile(
  { services, platform }: GatherContext,
  file: SharedFile,
  options: GatherOptions,
): Promise<GatheredContent> {
  const metadata = { name: truncateLine(file.name, 200), fileId: file.id };
  if (file.voice?.transcript) return gatheredTranscript(file.voice.transcript, metadata);
  const bytes = await downloadFile(platform, file, options.skip);
  if (typeof bytes === "string") return omittedContent(file.name, bytes);
  return gatherFileContent(
    file.voice ? { kind: "audio", data: bytes } : await services.files.read(bytes),
    metadata,
    options,
  );
}

type ItemMetadata = Omit<GatheredItem, "image" | "tokens">;

const gatheredTranscript = (text: string, metadata: ItemMetadata): GatheredContent => ({
  items: [textItem(text, { ...metadata, kind: "voice" })],
  notes: [],
});

/**
 * Turns a parsed file into items. Each part of the file, such as a scanned page, becomes a separately named
 * item.
 */
export async function gatherFileContent(
  content: FileContent,
  metadata: ItemMetadata,
  options: GatherOptions,
): Promise<GatheredContent> {
  if (content.kind === "unreadable") return omittedContent(metadata.name, content.why);
  if (content.kind === "audio") {
    const result = (await options.transcribe?.(content.data)) ?? {
      why: "a clip is transcribed only when I am asked about it",
    };
    return "text" in result
      ? gatheredTranscript(result.text, metadata)
      : omittedContent(metadata.name, result.why);
  }
  const notes = content.caveats.map((caveat) => `${truncateLine(metadata.name, 80)}: ${caveat}.`);
  if (content.kind === "image")
    return { items: [{ ...metadata, image: true, tokens: IMAGE_TOKENS, picture: content }], notes };

  const { text, tokens, parts = [] } = content;
  const gathered: GatheredContent[] = [
    { items: text ? [{ ...metadata, image: false, text, tokens }] : [], notes },
  ];
  for (const part of parts)
    gathered.push(
      await gatherFileContent(
        part.content,
        { ...metadata, name: `${truncateLine(metadata.name, 60)}, ${truncateLine(part.name, 120)}` },
        options,
      ),
    );
  return mergeGathered(gathered);
}

/**
 * Returns a `skip` option that passes only the newest files of these messages, so that reading history stays
 * quick.
 */
export function skipOlderFiles(oldestFirst: MessageContent[]): GatherOptions["skip"] {
  const newest = new Set(oldestFirst.flatMap(allFiles).slice(-LIMITS.attachments));
  return (file) =>
    newest.has(file)
      ? undefined
      : `only the last ${LIMITS.attachments} files from before I was called are read`;
}

/** Returns the file's bytes, or the reason why it was not downloaded: its size, `skip`, or a failure. */
export async function downloadFile(
  platform: Platform,
  file: SharedFile,
  skip?: GatherOptions["skip"],
): Promise<Uint8Array | string> {
  if (file.size > MAX_BYTES) return `it is over the limit of ${LIMITS.attachmentMegabytes} MB`;
  return skip?.(file) || download(platform, file);
}

/**
 * Returns the file's bytes, or the reason that the download failed. A failure of unknown cause is retried
 * once.
 */
async function download(platform: Platform, file: SharedFile, triesLeft = 2): Promise<Uint8Array | string> {
  try {
    return await platform.download(file, MAX_BYTES);
  } catch (error) {
    if (!(error instanceof PlatformError)) throw error;
    if (error.failure === "unknown" && triesLeft > 1) return download(platform, file, triesLeft - 1);
    return error.message.replace(/\.$/, "");
  }
}
