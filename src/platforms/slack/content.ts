import type { Embed, MessageContent } from "../../domain/content.js";
import {
  blocksToText,
  externalImageOmission,
  formatLink,
  joinLines,
  type NonTextContent,
  videoOmission,
  withLabel,
} from "./blocks.js";
import { classifyFiles } from "./files.js";
import { isSlackBotMessage, type SlackAttachment, type SlackBlock, type SlackMessage } from "./messages.js";

type VisibleFields = Pick<SlackMessage, "text" | "blocks" | "attachments" | "files">;

const isTable = ({ type }: SlackBlock): boolean => type === "table" || type === "data_table";
const isRichText = ({ type }: SlackBlock): boolean => type === "rich_text";

/** Returns whether an attachment is another Slack message, shared from its menu or pasted as a link. */
export const isSharedMessage = (attachment: SlackAttachment): boolean =>
  Boolean(attachment.is_share || attachment.is_msg_unfurl);

/**
 * Returns everything that a message shows. The returned texts are still in Slack's encoding (entities and
 * `<@U123>` tokens).
 */
export function slackMessageContent(message: SlackMessage): Required<MessageContent> {
  return extractContent(message, isSlackBotMessage(message));
}

/**
 * Returns the content of a shared message. Blocks are preferred to `text`, which holds less and in a bot's
 * message is only a summary.
 */
export function sharedMessageContent(share: SlackAttachment): Required<MessageContent> {
  const inner = share.message_blocks?.[0]?.message ?? {};
  const { text = inner.text, files = inner.files, blocks } = share;
  return extractContent(
    { text, files, blocks: inner.blocks ?? blocks, attachments: inner.attachments },
    true,
  );
}

/**
 * Splits a message into its text, files, embeds (`insets`: forwards, previews, tables and apps' cards) and
 * omissions (`gaps`: what a model cannot be given, and why). `preferBlocks` is for messages whose `text`
 * Slack shows only if they have no blocks, such as a bot's.
 */
function extractContent(message: VisibleFields, preferBlocks: boolean): Required<MessageContent> {
  const { text = "", blocks = [], attachments = [], files = [] } = message;
  const nonText: NonTextContent = { files: [...files], omissions: [] };
  // In a person's message, `text` repeats the typed rich text with its formatting, but leaves out pasted
  // blocks such as tables. Those other blocks become embeds.
  const textFromBlocks = blocksToText(preferBlocks ? blocks : blocks.filter(isRichText), nonText);
  const mainText = preferBlocks ? textFromBlocks || text : text || textFromBlocks;
  const blockEmbeds = (preferBlocks ? [] : blocks.filter((block) => !isRichText(block))).map(
    (block): Embed => ({ kind: isTable(block) ? "table" : "alert", text: blocksToText(block, nonText) }),
  );
  const attachmentEmbeds = attachments.map((attachment) => attachmentToEmbed(attachment, nonText));
  const classified = classifyFiles(nonText.files);
  const embeds = [
    ...blockEmbeds.filter((embed) => embed.text !== mainText),
    ...attachmentEmbeds,
    ...classified.insets,
  ];
  const omissionsByDescription = new Map(
    [...nonText.omissions, ...classified.gaps].map((omission) => [omission.what, omission]),
  );
  return {
    text: mainText,
    files: classified.files,
    insets: embeds.filter((embed) => embed.text || embed.files?.length),
    gaps: [...omissionsByDescription.values()],
  };
}

/** Converts an attachment to a forward, a link preview, a table or an app's card (`alert`). */
function attachmentToEmbed(attachment: SlackAttachment, nonText: NonTextContent): Embed {
  if (isSharedMessage(attachment)) return toForwardEmbed(attachment, nonText);
  const { blocks = [], files = [], from_url, original_url, app_unfurl_url } = attachment;
  nonText.files.push(...files);
  const previewedUrl = from_url ?? original_url ?? app_unfurl_url;
  const text = attachmentText(attachment, previewedUrl, nonText);
  if (previewedUrl) return { kind: "preview", author: attachment.service_name, text };
  return { kind: blocks.length > 0 && blocks.every(isTable) ? "table" : "alert", text };
}

/**
 * Converts a shared message to an embed of kind `forward`. An admin can limit which models may read a
 * channel, and a forward must not carry that channel's text past the limit. So the embed and its omissions
 * record the channels that the message, and any forwards nested inside it, came from.
 */
function toForwardEmbed(share: SlackAttachment, nonText: NonTextContent): Embed {
  const { text, files, insets, gaps } = sharedMessageContent(share);
  const sourceChannelId = share.channel_id ?? /\/archives\/(\w+)/.exec(share.from_url ?? "")?.[1] ?? [];
  const channelIds = [sourceChannelId, ...insets.map((embed) => embed.channelIds ?? [])].flat();
  nonText.omissions.push(...gaps.map((omission) => ({ ...omission, channelIds })));
  return {
    kind: "forward",
    channelIds,
    author: share.author_name ?? share.author_subname,
    text:
      joinLines([text, ...insets.map((embed) => embed.text)]) ||
      (files.length > 0 ? "" : share.fallback) ||
      "",
    files: [...files, ...insets.flatMap((embed) => embed.files ?? [])],
  };
}

/**
 * Returns an attachment's text and adds its omissions to `nonText`. `previewedUrl` is set for a link preview.
 */
function attachmentText(
  attachment: SlackAttachment,
  previewedUrl: string | undefined,
  nonText: NonTextContent,
): string {
  const { title, text, fields = [], image_url: image } = attachment;
  // In a link preview that has text, the image is only decoration and is ignored.
  const picture = previewedUrl && (title || text) ? undefined : image;
  if (picture) nonText.omissions.push(externalImageOmission(title));
  if (attachment.video_html || attachment.video_url) nonText.omissions.push(videoOmission(title));
  if (attachment.list || attachment.list_record || attachment.list_records)
    nonText.omissions.push({ what: title ?? "a list", why: "I cannot read Slack lists" });
  const visibleText = joinLines([
    attachment.pretext,
    formatLink(attachment.author_name, attachment.author_link),
    formatLink(title, attachment.title_link ?? (title && previewedUrl)),
    text,
    ...fields.map((field) => withLabel(field.title, field.value)),
    blocksToText([attachment.blocks, attachment.actions], nonText),
    attachment.footer,
  ]);
  return joinLines([visibleText || attachment.fallback, formatLink("", picture)]);
}
