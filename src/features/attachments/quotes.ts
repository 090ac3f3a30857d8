import type { VisibleMessage } from "../../domain/blind.js";
import { allFiles, contentToText, type QuotedMessage } from "../../domain/content.js";
import type { MessageId } from "../../domain/ids.js";
import { filesOf } from "../../domain/message-guards.js";
import { idOfChatMessage } from "../../domain/new-message.js";
import type { Place } from "../../domain/place.js";
import { truncateLine } from "../../support/text.js";
import {
  type GatherContext,
  type GatheredContent,
  type GatheredItem,
  type GatherOptions,
  gatherFiles,
  textItem,
} from "./gather.js";

// A quote is another chat message that is given to the model along with a question, and stored as its
// attachment.

export interface QuoteOptions extends GatherOptions {
  /** Whether the quoted message is the one replied to, or one that was posted earlier in the channel. */
  kind: "reply" | "earlier";
  place: Place;
  /**
   * The quoted message as stored in this conversation, if it is. Its stored files are reused and not read
   * again.
   */
  stored?: VisibleMessage | null;
}

/** Returns the text of a quoted message as an item to attach to the quoting message. */
export function quoteItem(
  { user, ...content }: QuotedMessage,
  sourceId: MessageId,
  kind: QuoteOptions["kind"],
): GatheredItem {
  return textItem(contentToText(content), {
    kind,
    name: `a message from ${truncateLine(user.name, 80)}`,
    sourceId,
    by: user,
  });
}

/**
 * Reads a quoted message's text and files. Every item records the quoted message's id and author, so that the
 * item can be removed when that message is deleted.
 */
export async function gatherQuote(
  context: GatherContext,
  quoted: QuotedMessage,
  options: QuoteOptions,
): Promise<GatheredContent> {
  const sourceId = options.stored?._id ?? idOfChatMessage(options.place, quoted.messageId);
  // Only the message's own uploads (`fileId`) are reused, not files that it quotes in turn (`sourceId`).
  const storedFiles = (options.stored ? filesOf(options.stored) : []).filter(
    (ref) => ref.fileId && !ref.sourceId,
  );
  const files = allFiles(quoted).filter(({ id }) => !storedFiles.some(({ fileId }) => fileId === id));
  // `gaps` lists what the platform could not pass on from the message. Each entry becomes a note.
  const { items, notes } = await gatherFiles(context, { text: "", files, gaps: quoted.gaps }, options);
  const quote = quoteItem(quoted, sourceId, options.kind);
  return {
    items: [
      ...(quote.text ? [quote] : []),
      ...[...storedFiles, ...items].map((item) => ({ ...item, sourceId, by: quoted.user })),
    ],
    notes,
  };
}
