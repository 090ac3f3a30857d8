import { z } from "zod";
import { idSchema, type MessageId } from "./ids.js";
import { type Person, personSchema } from "./place.js";

/** What a message knows of something that came with it: enough to decide whether it fits before loading it. */
export const attachmentRefSchema = z.strictObject({
  id: z.string(),
  name: z.string(),
  image: z.boolean(),
  tokens: z.number(),
  /** Other than a file: the message replied to, one that stood above, a fetched page, or what was heard in a clip. */
  kind: z.enum(["reply", "earlier", "link", "voice"]).optional(),
  /** The platform's id of the file. */
  fileId: z.string().optional(),
  /** Set if it is, or came with, another message: that message, and who wrote it. */
  sourceId: idSchema<MessageId>().optional(),
  by: personSchema.optional(),
});
export type AttachmentRef = z.infer<typeof attachmentRefSchema>;

export const isQuote = ({ kind }: AttachmentRef): boolean => kind === "reply" || kind === "earlier";

/** What a model is told that it is looking at. */
export function attachmentLabel(
  { kind, name, image, by }: AttachmentRef,
  nameOf: (person: Person) => string,
): string {
  const author = by && nameOf(by);
  if (kind === "reply") return `The message replied to, by ${author}`;
  if (kind === "earlier") return `Earlier in the channel, by ${author}`;
  const what =
    kind === "link" ? "Linked page" : kind === "voice" ? "Heard in the voice clip" : image ? "Image" : "File";
  return `${what}${author ? ` from ${author}` : ""}: ${name}`;
}
