import type { MessageId } from "./ids.js";
import type { Person } from "./place.js";

/** Other than a file: the message replied to, one that stood above, a fetched page, or what was heard in a clip. */
export const ATTACHMENT_KINDS = ["reply", "earlier", "link", "voice"] as const;

/** What a message knows of something that came with it: enough to decide whether it fits before loading it. */
export interface AttachmentRef {
  id: string;
  name: string;
  image: boolean;
  tokens: number;
  kind?: (typeof ATTACHMENT_KINDS)[number];
  /** The platform's id of the file. */
  fileId?: string;
  /** Set if it is, or came with, another message: that message, and who wrote it. */
  sourceId?: MessageId;
  by?: Person;
}

export const isQuote = ({ kind }: AttachmentRef): boolean => kind === "reply" || kind === "earlier";

/** What a model is told that it is looking at. */
export function labelOf(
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
