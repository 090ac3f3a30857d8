import { z } from "zod";
import { truncateLine } from "../support/text.js";
import { personSchema } from "./place.js";

const fileSchema = z.object({
  /**
   * The platform's id for the file. Ids are compared before and after an edit, to find the files that it
   * removed.
   */
  id: z.string().optional(),
  name: z.string(),
  mediaType: z.string(),
  size: z.number(),
  url: z.string(),
  /**
   * Set for a voice clip. `transcript` is the platform's own transcript, given only if it covers the whole
   * clip.
   */
  voice: z.object({ transcript: z.string().optional() }).optional(),
});
export type SharedFile = z.infer<typeof fileSchema>;

const EMBED_LABELS = {
  title: "Title",
  forward: "Forwarded message",
  preview: "Preview",
  table: "Table",
  // A formatted block that an app posted, such as a monitoring alert.
  alert: "Card",
  poll: "Poll",
} as const;
/**
 * For content that came from forwarded messages: the channels that they were forwarded from. An admin can
 * limit which models may read a channel, and these ids keep a forward from carrying that channel's text past
 * the limit.
 */
const channelIds = z.array(z.string()).optional();

/** Something that a message shows beside its author's own words, such as a forward or a link preview. */
const embedSchema = z.object({
  kind: z.enum(Object.keys(EMBED_LABELS) as (keyof typeof EMBED_LABELS)[]),
  /** The author of the forwarded or previewed content. */
  author: z.string().optional(),
  /** All the embed's text and URLs. */
  text: z.string(),
  files: z.array(fileSchema).optional(),
  channelIds,
});
export type Embed = z.infer<typeof embedSchema>;

/** Content that people can see but a model cannot be given. It is reported as "Left out WHAT: WHY." */
const omissionSchema = z.object({ what: z.string(), why: z.string(), channelIds });
export type Omission = z.infer<typeof omissionSchema>;

/**
 * Everything that a chat message shows, whether the message arrives live, as an edit or from history. Text is
 * as the person meant it: entities decoded, mentions as `@name`, the bot's own mention removed.
 */
export const contentSchema = z.object({
  /** The author's own words. Only these can be a command, or name a link to fetch. */
  text: z.string(),
  files: z.array(fileSchema),
  /** The message's embeds. Stored data calls them `insets`. */
  insets: z.array(embedSchema).optional(),
  /** The message's omissions: the parts that a model cannot be given. Stored data calls them `gaps`. */
  gaps: z.array(omissionSchema).optional(),
});
export type MessageContent = z.infer<typeof contentSchema>;

/**
 * A message of the same channel or thread that a request refers to. `own` is set if Quorum wrote the message.
 */
export const quotedSchema = contentSchema.extend({
  messageId: z.string(),
  user: personSchema,
  own: z.boolean().optional(),
  /**
   * Set if the message is a file that Quorum posted to Slack. Slack gives no message id for an upload, so
   * Quorum's database records the post under this id, derived from the file's, and the post is looked up by
   * it.
   */
  uploadId: z.string().optional(),
});
export type QuotedMessage = z.infer<typeof quotedSchema>;

export const leftOutNote = (what: string, why: string): string =>
  `Left out ${truncateLine(what, 80)}: ${why}.`;

export const omissionNotes = ({ gaps = [] }: Pick<MessageContent, "gaps">): string[] =>
  gaps.map(({ what, why }) => leftOutNote(what, why));

/** Lists a message's own files and those of its embeds. */
export const allFiles = ({ files, insets = [] }: MessageContent): SharedFile[] => [
  ...files,
  ...insets.flatMap((embed) => embed.files ?? []),
];

export const isEmptyContent = ({ text, files, insets = [], gaps = [] }: MessageContent): boolean =>
  !text.trim() && files.length + insets.length + gaps.length === 0;

/** Flattens a message and its embeds into the text that is stored, searched, exported and given to models. */
export function contentToText({ text, insets = [] }: Pick<MessageContent, "text" | "insets">): string {
  const embedTexts = insets.map(({ kind, author, text, files = [] }) => {
    const from = author ? `, from ${truncateLine(author, 80)}` : "";
    const attached =
      files.length > 0 ? `, with ${files.map(({ name }) => truncateLine(name, 80)).join(", ")}` : "";
    return `[${EMBED_LABELS[kind]}${from}${attached}]\n${text}`.trimEnd();
  });
  return [text, ...embedTexts].filter(Boolean).join("\n\n");
}

/**
 * Whether a change to a text from `contentToText` has only appended an embed. A link's preview arrives as an
 * edit, and must not count as one.
 */
export const onlyGainedPreview = (before: string, after: string): boolean =>
  after.startsWith(`${before}\n\n[`);

const TITLE_LENGTH = 80;
const FENCED_CODE = /(`{3,}|~{3,})[\s\S]*?(?:\1|$)/g;

/**
 * Makes a conversation's title from its first message: a post's own title, else the prose around any pasted
 * code, else any text or file name.
 */
export function titleOf({
  text,
  insets = [],
  files = [],
}: Pick<MessageContent, "text"> & Partial<MessageContent>): string {
  const candidates = [
    insets.find(({ kind }) => kind === "title")?.text,
    text.replace(FENCED_CODE, " "),
    text.replace(/`{3,}\w*|~{3,}\w*/g, " "),
    insets[0]?.text,
    files[0]?.name,
  ];
  return truncateLine(candidates.find((candidate) => candidate?.trim()) ?? "", TITLE_LENGTH);
}
