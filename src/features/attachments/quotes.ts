import { describePosting } from "../../domain/attachment.js";
import type { VisibleMessage } from "../../domain/blind.js";
import { allFiles, contentToText, type QuotedMessage } from "../../domain/content.js";
import type { MessageId } from "../../domain/ids.js";
import type { PastMessage } from "../../domain/inbound.js";
import { filesOf } from "../../domain/message-guards.js";
import { idOfChatMessage } from "../../domain/new-message.js";
import type { Place } from "../../domain/place.js";
import { estimateTokens } from "../../domain/tokens.js";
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

/**
 * Reads a message that was posted earlier in the channel. Its date goes beside the text and not into it,
 * since an edit is noticed by comparing the stored text with the message.
 */
export async function gatherEarlierMessage(
  context: GatherContext,
  message: PastMessage,
  options: Omit<QuoteOptions, "kind">,
): Promise<GatheredContent> {
  const { items, notes } = await gatherQuote(context, message, { ...options, kind: "earlier" });
  const datedItems = items.map((item, index) => {
    const posting = { sentAt: message.sentAt, hasReplies: index === 0 ? message.hasReplies : undefined };
    // The dates of dozens of short messages take as much of a small window as their words.
    return { ...item, ...posting, tokens: item.tokens + estimateTokens(describePosting(posting)) };
  });
  return { items: datedItems, notes };
}
