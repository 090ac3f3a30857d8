import type { Place } from "../../domain/place.js";
import { waitUntil } from "../../support/async.js";
import type { OutgoingFile } from "../platform.js";
import { UPLOAD_LISTING_DELAY_MS } from "../platform.js";
import type { SlackApi } from "./api.js";
import { fromSlackError } from "./errors.js";
import { escapeSlackText } from "./escape.js";
import type { SlackFile, SlackMessage } from "./messages.js";

/**
 * Prefixes a file's id to make an upload id, which the rest of Quorum uses as the id of the upload's message.
 * Slack creates the message only after responding to the upload, so the real message id is not available.
 */
const UPLOAD_ID_PREFIX = "file:";

const POLL_INTERVAL_MS = 700;

export const isUploadId = (messageId: string): boolean => messageId.startsWith(UPLOAD_ID_PREFIX);

/** Returns the upload id of each file. */
export const toUploadIds = (files: Pick<SlackFile, "id">[] = []): string[] =>
  files.map(({ id }) => UPLOAD_ID_PREFIX + id);

/**
 * Returns the suffix that carries a tag in a file's title. A tag is an idempotency key: if sending a post
 * gets no response, Quorum searches for the tag to learn whether the post arrived. Other posts carry the tag
 * in their metadata, which an upload's message cannot have.
 */
const titleSuffix = (tag: string): string => ` · ${tag}`;

/**
 * Returns the upload id of the message's file whose title carries `tag`, or null if there is no such file.
 */
export function findTaggedUploadId(message: SlackMessage, tag: string): string | null {
  const file = message.files?.find(({ title }) => title?.endsWith(titleSuffix(tag)));
  return file ? UPLOAD_ID_PREFIX + file.id : null;
}

/** Uploads a file to a channel or thread with `body` as its caption, and returns the upload's id. */
export function uploadSlackFile(
  api: SlackApi,
  { channelId, threadId }: Pick<Place, "channelId" | "threadId">,
  { body, file }: { body: string; file: OutgoingFile },
  tag?: string,
): Promise<string> {
  // Slack refuses an empty file.
  const content = file.content || "\n";
  const title = file.name + (tag ? titleSuffix(tag) : "");
  // An upload can be completed only once, so a retry must repeat all three steps.
  return api.call(async ({ files }) => {
    const { file_id: id = "", upload_url: url = "" } = await files.getUploadURLExternal({
      filename: file.name,
      length: Buffer.byteLength(content),
      alt_txt: file.altText,
    });
    await api.postToUrl(url, "application/octet-stream", content);
    await files.completeUploadExternal({
      files: [{ id, title }],
      ...(threadId ? { channel_id: channelId, thread_ts: threadId } : { channel_id: channelId }),
      // The caption is plain text because a `markdown` block makes this call fail with `internal_error`.
      ...(body && { initial_comment: escapeSlackText(body) }),
    });
    return UPLOAD_ID_PREFIX + id;
  });
}

/**
 * Waits briefly for an upload to appear in its channel, so that the next post comes below it. Never rejects.
 */
export async function waitUntilShared(api: SlackApi, messageId: string): Promise<void> {
  const file = messageId.slice(UPLOAD_ID_PREFIX.length);
  const shouldStopWaiting = async (): Promise<boolean> => {
    const info = await api.call(({ files }) => files.info({ file })).catch(() => undefined);
    return !info || Object.keys(info.file?.shares ?? {}).length > 0;
  };
  await waitUntil(shouldStopWaiting, UPLOAD_LISTING_DELAY_MS, POLL_INTERVAL_MS);
}

/** Deletes an upload's message and then its file. Deleting only the file would leave the message behind. */
export function removeUpload(api: SlackApi, { channelId }: Place, messageId: string): Promise<void> {
  const file = messageId.slice(UPLOAD_ID_PREFIX.length);
  return api.call(async ({ chat, files }) => {
    const shares = (await files.info({ file })).file?.shares;
    const ts = (shares?.public?.[channelId] ?? shares?.private?.[channelId])?.[0]?.ts;
    if (ts) await chat.delete({ channel: channelId, ts });
    await files.delete({ file }).catch((error: unknown) => {
      if (fromSlackError(error).failure !== "gone") throw error;
    });
  });
}
