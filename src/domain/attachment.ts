import { z } from "zod";
import { formatWeekdayAndDate } from "../support/text.js";
import { idSchema, type MessageId } from "./ids.js";
import { type Person, personSchema } from "./place.js";

/**
 * What a message stores about one of its attachments: enough to decide whether the attachment fits a prompt
 * without loading it.
 */
export const attachmentRefSchema = z.strictObject({
  id: z.string(),
  name: z.string(),
  image: z.boolean(),
  tokens: z.number(),
  /**
   * Unset for a file. Otherwise: the message replied to, an earlier message in the channel, a fetched page,
   * or a voice clip's transcript.
   */
  kind: z.enum(["reply", "earlier", "link", "voice"]).optional(),
  /** The platform's id of the file. */
  fileId: z.string().optional(),
  /** Set if the attachment is another message, or came with one: that message's id. `by` is its author. */
  sourceId: idSchema<MessageId>().optional(),
  by: personSchema.optional(),
  /** Set for an earlier message in the channel, and its files: when that message was sent. */
  sentAt: z.date().optional(),
  /** Set if that message has a thread with replies, which are not read. */
  hasReplies: z.literal(true).optional(),
});
export type AttachmentRef = z.infer<typeof attachmentRefSchema>;

/** Whether the attachment is a quoted chat message. */
export const isQuote = ({ kind }: AttachmentRef): boolean => kind === "reply" || kind === "earlier";

/** Returns the end of an earlier channel message's heading: when it was sent, and whether it has replies. */
export function describePosting({
  sentAt,
  hasReplies,
}: Pick<AttachmentRef, "sentAt" | "hasReplies">): string {
  if (!sentAt) return "";
  const time = `${formatWeekdayAndDate(sentAt)} ${sentAt.toISOString().slice(11, 16)} UTC`;
  return `, on ${time}${hasReplies ? "; its thread has replies, which are not shown" : ""}`;
}

/** Returns the heading that tells a model what an attachment is, such as "File: plan.docx". */
export function attachmentLabel(ref: AttachmentRef, nameOf: (person: Person) => string): string {
  const { kind, name, image, by } = ref;
  const author = by && nameOf(by);
  if (kind === "reply") return `The message replied to, by ${author}`;
  if (kind === "earlier") return `Earlier in the channel, by ${author}${describePosting(ref)}`;
  const what =
    kind === "link" ? "Linked page" : kind === "voice" ? "Heard in the voice clip" : image ? "Image" : "File";
  return `${what}${author ? ` from ${author}` : ""}: ${name}${describePosting(ref)}`;
}
