import type { Embed, MessageContent } from "../../domain/content.js";
import { blockText, type Finds, labelled, lines, linked, pictureGap, videoGap } from "./blocks.js";
import { sortFiles } from "./files.js";
import { isSlackBotMessage, type SlackAttachment, type SlackBlock, type SlackMessage } from "./messages.js";

type Shown = Pick<SlackMessage, "text" | "blocks" | "attachments" | "files">;

const isTable = ({ type }: SlackBlock): boolean => type === "table" || type === "data_table";
const isTyped = ({ type }: SlackBlock): boolean => type === "rich_text";

/** Another message, shared from its menu or as a link. */
export const isShare = (attachment: SlackAttachment): boolean =>
  Boolean(attachment.is_share || attachment.is_msg_unfurl);

/** All that a message shows. Its texts are still in Slack's encoding. */
export function slackMessageContent(message: SlackMessage): Required<MessageContent> {
  return read(message, isSlackBotMessage(message));
}

/** The message inside a share. Its blocks say more than its `text`, which for a bot is a mere summary. */
export function sharedContent(share: SlackAttachment): Required<MessageContent> {
  const inner = share.message_blocks?.[0]?.message ?? {};
  const { text = inner.text, files = inner.files, blocks } = share;
  return read({ text, files, blocks: inner.blocks ?? blocks, attachments: inner.attachments }, true);
}

/** Where `blocksFirst`, Slack shows `text` only if there are no blocks. */
function read(shown: Shown, blocksFirst: boolean): Required<MessageContent> {
  const { text = "", blocks = [], attachments = [], files = [] } = shown;
  const finds: Finds = { files: [...files], gaps: [] };
  // A person's `text` repeats what they typed, with its formatting, but not what they pasted beside it.
  const inBlocks = blockText(blocksFirst ? blocks : blocks.filter(isTyped), finds);
  const words = blocksFirst ? inBlocks || text : text || inBlocks;
  const beside = (blocksFirst ? [] : blocks.filter((block) => !isTyped(block))).map(
    (block): Embed => ({ kind: isTable(block) ? "table" : "alert", text: blockText(block, finds) }),
  );
  const attached = attachments.map((attachment) => insetOf(attachment, finds));
  const sorted = sortFiles(finds.files);
  const insets = [...beside.filter((inset) => inset.text !== words), ...attached, ...sorted.insets];
  return {
    text: words,
    files: sorted.files,
    insets: insets.filter((inset) => inset.text || inset.files?.length),
    gaps: [...new Map([...finds.gaps, ...sorted.gaps].map((gap) => [gap.what, gap])).values()],
  };
}

function insetOf(attachment: SlackAttachment, finds: Finds): Embed {
  if (isShare(attachment)) return forward(attachment, finds);
  const { blocks = [], files = [], from_url, original_url, app_unfurl_url } = attachment;
  finds.files.push(...files);
  const address = from_url ?? original_url ?? app_unfurl_url;
  const text = attachmentText(attachment, address, finds);
  if (address) return { kind: "preview", author: attachment.service_name, text };
  return { kind: blocks.length > 0 && blocks.every(isTable) ? "table" : "alert", text };
}

function forward(share: SlackAttachment, finds: Finds): Embed {
  const { text, files, insets, gaps } = sharedContent(share);
  const from = share.channel_id ?? /\/archives\/(\w+)/.exec(share.from_url ?? "")?.[1] ?? [];
  const channelIds = [from, ...insets.map((inset) => inset.channelIds ?? [])].flat();
  finds.gaps.push(...gaps.map((gap) => ({ ...gap, channelIds })));
  return {
    kind: "forward",
    channelIds,
    author: share.author_name ?? share.author_subname,
    text:
      lines([text, ...insets.map((inset) => inset.text)]) || (files.length > 0 ? "" : share.fallback) || "",
    files: [...files, ...insets.flatMap((inset) => inset.files ?? [])],
  };
}

/** `address` is that of the page which it previews. */
function attachmentText(attachment: SlackAttachment, address: string | undefined, finds: Finds): string {
  const { title, text, fields = [], image_url: image } = attachment;
  // Beside a page's words, its picture is decoration.
  const picture = address && (title || text) ? undefined : image;
  if (picture) finds.gaps.push(pictureGap(title));
  if (attachment.video_html || attachment.video_url) finds.gaps.push(videoGap(title));
  if (attachment.list || attachment.list_record || attachment.list_records)
    finds.gaps.push({ what: title ?? "a list", why: "I cannot read Slack lists" });
  const said = lines([
    attachment.pretext,
    linked(attachment.author_name, attachment.author_link),
    linked(title, attachment.title_link ?? (title && address)),
    text,
    ...fields.map((field) => labelled(field.title, field.value)),
    blockText([attachment.blocks, attachment.actions], finds),
    attachment.footer,
  ]);
  return lines([said || attachment.fallback, linked("", picture)]);
}
