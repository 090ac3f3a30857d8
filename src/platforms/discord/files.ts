import { extname, posix } from "node:path";
import type { APIAttachment } from "discord.js";
import type { SharedFile } from "../../domain/content.js";

/** Captures the attachment's id from a CDN path, `/attachments/CHANNEL/ATTACHMENT/…`. */
const ATTACHMENT_ID = /^\/attachments\/\d+\/(\d+)\//;

/** An image or a file as an embed or a component describes it. */
export interface DiscordMedia {
  url: string;
  proxy_url?: string;
  content_type?: string | null;
  attachment_id?: string;
}

const mediaTypeOf = (contentType?: string | null): string =>
  contentType?.split(";")[0] ?? "application/octet-stream";

export function attachmentToSharedFile(attachment: APIAttachment): SharedFile {
  const { id, filename, title, content_type, size, url, waveform } = attachment;
  // Discord reduces `filename` to ASCII, and keeps the real name, without its extension, in `title`.
  const extension = extname(filename);
  const name = title ? (title.endsWith(extension) ? title : title + extension) : filename;
  const file = { id, name, mediaType: mediaTypeOf(content_type), size, url };
  // Only voice messages have a waveform. An empty `voice` marks a voice message without a transcript.
  return waveform === undefined ? file : { ...file, voice: {} };
}

/**
 * Converts the media of an embed or a component to a shared file. Media hosted outside Discord is read from
 * Discord's proxy, and its size is unknown (0) until it is downloaded.
 */
export function mediaToSharedFile(media: DiscordMedia, name?: string, size = 0): SharedFile {
  const path = URL.canParse(media.url) ? new URL(media.url).pathname : media.url;
  const attachmentId = media.attachment_id ?? ATTACHMENT_ID.exec(path)?.[1];
  return {
    id: attachmentId ?? media.url,
    name: name ?? (posix.basename(path) || "image"),
    mediaType: mediaTypeOf(media.content_type),
    size,
    // An attachment is read directly, unless its URL is only an `attachment://` reference.
    url: media.attachment_id && media.url.startsWith("http") ? media.url : (media.proxy_url ?? media.url),
  };
}
