import { extname, posix } from "node:path";
import type { APIAttachment } from "discord.js";
import type { SharedFile } from "../../domain/content.js";

const ATTACHMENT_ID = /^\/attachments\/\d+\/(\d+)\//;

/** What embeds and components say of a picture or a file. */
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
  // Discord strips a file's name down to ASCII, and keeps the real one, without its ending, as the title.
  const extension = extname(filename);
  const name = title ? (title.endsWith(extension) ? title : title + extension) : filename;
  const file = { id, name, mediaType: mediaTypeOf(content_type), size, url };
  return waveform === undefined ? file : { ...file, voice: {} };
}

/** What is hosted elsewhere is read from Discord's copy. Its size shows only as it is downloaded. */
export function mediaToSharedFile(media: DiscordMedia, name?: string, size = 0): SharedFile {
  const path = URL.canParse(media.url) ? new URL(media.url).pathname : media.url;
  const attachmentId = media.attachment_id ?? ATTACHMENT_ID.exec(path)?.[1];
  return {
    id: attachmentId ?? media.url,
    name: name ?? (posix.basename(path) || "image"),
    mediaType: mediaTypeOf(media.content_type),
    size,
    url: media.attachment_id && media.url.startsWith("http") ? media.url : (media.proxy_url ?? media.url),
  };
}
