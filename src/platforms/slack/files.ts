import type { Embed, MessageContent, SharedFile } from "../../domain/content.js";
import { LIMITS } from "../../domain/limits.js";
import type { SlackApi } from "./api.js";
import { joinLines, videoOmission, withLabel } from "./blocks.js";
import { encodeEntities } from "./escape.js";
import type { SlackFile, SlackMessage } from "./messages.js";

export async function fetchFileInfo(api: SlackApi, id: string): Promise<SlackFile> {
  const { file = {} } = await api.call(({ files }) => files.info({ file: id }));
  return file;
}

/**
 * Fetches the details of files that Slack Connect sends as little more than an id, and updates those files in
 * place. Only the newest `LIMITS.attachments` files are fetched, since Quorum reads no more than that, so
 * `messages` must be oldest first. A file whose lookup fails is left unchanged: its download repeats the
 * lookup and reports the reason.
 */
export async function fillInFileDetails(api: SlackApi, messages: SlackMessage[]): Promise<void> {
  const stubs = messages
    .flatMap((message) => [message, ...(message.attachments ?? [])])
    .flatMap(({ files = [] }) => files)
    .filter(({ file_access: access }) => access === "check_file_info")
    .slice(-LIMITS.attachments);
  await Promise.allSettled(
    stubs.map(async (file) => Object.assign(file, await fetchFileInfo(api, file.id ?? ""))),
  );
}

export const isDeletedFile = ({ mode }: SlackFile): boolean => mode === "tombstone";

/**
 * Classifies files as downloads (`files`), emails whose text came with the message (`insets`), or omissions
 * that cannot be read (`gaps`). Deleted files are dropped.
 */
export function classifyFiles(files: SlackFile[]): Required<Omit<MessageContent, "text">> {
  const classified: Required<Omit<MessageContent, "text">> = { files: [], insets: [], gaps: [] };
  for (const file of files.filter((candidate) => !isDeletedFile(candidate))) {
    const why = unreadableReason(file);
    if (why) classified.gaps.push({ what: file.title || displayName(file), why });
    else if (file.mode === "email" && file.plain_text) classified.insets.push(emailToEmbed(file));
    else classified.files.push(toSharedFile(file));
    // The model gets a video clip's transcript, but must be told that the picture is missing.
    if (file.subtype === "slack_video" && completeTranscript(file))
      classified.gaps.push({ ...videoOmission(file.name), what: `the picture of ${displayName(file)}` });
    if (file.mode === "email" && file.attachments?.length)
      classified.gaps.push({
        what: `the attachments of ${displayName(file)}`,
        why: "they are inside an email",
      });
  }
  return classified;
}

const displayName = ({ name, title }: SlackFile): string => name || title || "a file";

function unreadableReason({
  mode,
  filetype,
  file_access: access,
  is_external,
}: SlackFile): string | undefined {
  const kinds = [mode, filetype];
  if (mode === "hidden_by_limit") return "the workspace's plan hides it";
  if (access === "access_denied" || access === "file_not_found") return "Slack does not let me see it";
  if (is_external || mode === "external") return "it is not stored in Slack";
  // `quip` is Slack's internal name for a canvas.
  if (kinds.includes("quip") || kinds.includes("canvas")) return "I cannot read canvases";
  if (kinds.includes("list")) return "I cannot read Slack lists";
  return undefined;
}

/**
 * Returns Slack's transcript of a clip if it is complete. An event holds only the start of a long transcript.
 */
function completeTranscript({ transcription: { status, preview } = {} }: SlackFile): string | undefined {
  return (status === "complete" && preview?.has_more === false && preview.content?.trim()) || undefined;
}

function toSharedFile(file: SlackFile): SharedFile {
  const transcript = completeTranscript(file);
  return {
    ...(file.id && { id: file.id }),
    name: displayName(file),
    mediaType: file.mimetype ?? "application/octet-stream",
    size: file.size ?? 0,
    url: file.url_private ?? "",
    // `voice` marks a recorded clip, and is empty if Slack has no complete transcript.
    ...(transcript ? { voice: { transcript } } : file.subtype === "slack_audio" && { voice: {} }),
  };
}

function emailToEmbed({ from, subject, plain_text: body }: SlackFile): Embed {
  const text = joinLines([subject && withLabel("Subject", subject), body]);
  return { kind: "forward", author: from?.[0]?.original ?? from?.[0]?.address, text: encodeEntities(text) };
}
