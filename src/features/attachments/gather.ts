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
import { type Platform, PlatformError } from "../../platforms/platform.js";
import { truncateLine } from "../../support/text.js";

const MAX_BYTES = LIMITS.attachmentMegabytes * 1024 * 1024;

export type Gatherer = Pick<RequestContext, "services" | "platform">;

/**
 * A file, page, quote or transcript that has been read for a message. Only an item with an `id` is already
 * stored.
 */
export type Item = Omit<AttachmentRef, "id"> &
  Pick<StoredAttachment, "text"> & { id?: string; picture?: Image };

/** The result of reading what came with a message. */
export interface Gathered {
  items: Item[];
  /** Sentences that name what could not be read. Both models and people see them. */
  notes: string[];
}

export interface Gathering {
  /** Returns a reason not to download the file, or undefined to download it. */
  skip?(file: SharedFile): string | undefined;
  /** Transcribes a voice clip. If unset, a clip for which the platform has no transcript is left out. */
  transcribe?(audio: Uint8Array): Promise<{ text: string } | { why: string }>;
}

export const together = (parts: Gathered[]): Gathered => ({
  items: parts.flatMap(({ items }) => items),
  notes: parts.flatMap(({ notes }) => notes),
});

/** Returns a result with no items, only a note that says what was left out and why. */
export const leftOut = (what: string, why: string): Gathered => ({
  items: [],
  notes: [leftOutNote(what, why)],
});

export const textItem = (text: string, about: About): Item => ({
  ...about,
  image: false,
  text,
  tokens: estimateTokens(text),
});

/** Downloads and reads a message's files. Anything in the message that cannot be read gets a note instead. */
export async function gatherFiles(
  gatherer: Gatherer,
  content: MessageContent,
  how: Gathering = {},
): Promise<Gathered> {
  const parts: Gathered[] = [{ items: [], notes: omissionNotes(content) }];
  // Files are read one at a time, so that one message never occupies all the file-reading processes.
  for (const [index, file] of allFiles(content).entries()) {
    parts.push(
      index < LIMITS.attachments
        ? await gatherFile(gatherer, file, how)
        : leftOut(file.name, `a message may have ${LIMITS.attachments} attachments`),
    );
  }
  return together(parts);
}

async function gatherFile(
  { services, platform }: Gatherer,
  file: SharedFile,
  how: Gathering,
): Promise<Gathered> {
  const about = { name: truncateLine(file.name, 200), fileId: file.id };
  if (file.voice?.transcript) return heard(file.voice.transcript, about);
  const skipped =
    file.size > MAX_BYTES ? `it is over the limit of ${LIMITS.attachmentMegabytes} MB` : how.skip?.(file);
  if (skipped) return leftOut(file.name, skipped);

  const bytes = await download(platform, file);
  if (typeof bytes === "string") return leftOut(file.name, bytes);
  return asGathered(
    file.voice ? { kind: "audio", data: bytes } : await services.files.read(bytes),
    about,
    how,
  );
}

type About = Omit<Item, "image" | "tokens">;

const heard = (text: string, about: About): Gathered => ({
  items: [textItem(text, { ...about, kind: "voice" })],
  notes: [],
});

/**
 * Turns a parsed file into items. Each part of the file, such as a scanned page, becomes a separately named
 * item.
 */
export async function asGathered(content: FileContent, about: About, how: Gathering): Promise<Gathered> {
  if (content.kind === "unreadable") return leftOut(about.name, content.why);
  if (content.kind === "audio") {
    const result = (await how.transcribe?.(content.data)) ?? {
      why: "a clip is transcribed only when I am asked about it",
    };
    return "text" in result ? heard(result.text, about) : leftOut(about.name, result.why);
  }
  const notes = content.caveats.map((caveat) => `${truncateLine(about.name, 80)}: ${caveat}.`);
  if (content.kind === "image")
    return { items: [{ ...about, image: true, tokens: IMAGE_TOKENS, picture: content }], notes };

  const { text, tokens, parts = [] } = content;
  const gathered: Gathered[] = [{ items: text ? [{ ...about, image: false, text, tokens }] : [], notes }];
  for (const part of parts)
    gathered.push(
      await asGathered(
        part.content,
        { ...about, name: `${truncateLine(about.name, 60)}, ${truncateLine(part.name, 120)}` },
        how,
      ),
    );
  return together(gathered);
}

/**
 * Returns a `skip` option that passes only the newest files of these messages, so that reading history stays
 * quick.
 */
export function onlyNewestFiles(oldestFirst: MessageContent[]): Gathering["skip"] {
  const newest = new Set(oldestFirst.flatMap(allFiles).slice(-LIMITS.attachments));
  return (file) =>
    newest.has(file)
      ? undefined
      : `only the last ${LIMITS.attachments} files from before I was called are read`;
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
