import type { ReadMessage } from "../../../db/mirrored-messages.js";
import type { AttachmentRef } from "../../../domain/attachment.js";
import type { Visible } from "../../../domain/blind.js";
import type { MessageId } from "../../../domain/ids.js";
import type { Message, TranscriptMessage } from "../../../domain/message.js";
import type { Person } from "../../../domain/place.js";
import { authorAndMonthTerms, termsOf } from "../../../domain/search-terms.js";
import { trimLoneSurrogate } from "../../../support/text.js";

/** The message, or the file attached to a message, that an excerpt comes from. */
export interface ExcerptSource extends Pick<Message, "conversationId" | "place" | "position" | "createdAt"> {
  messageId: MessageId;
  /**
   * The person who wrote the message or shared the file. Unset if a model wrote the message. Such an excerpt
   * is labelled "Assistant" in the prompt, whichever model wrote it.
   */
  by?: Person;
  file?: AttachmentRef;
  /** Set if the message is from the channel's memory. `conversationId` is then the memory's id. */
  mirrored?: ReadMessage;
}

/**
 * A short passage of an earlier message or file, which can be searched for and added to a prompt. An excerpt
 * with empty `text` represents an image.
 */
export interface Excerpt {
  source: ExcerptSource;
  /** The excerpt's offset in the text of its source. */
  start: number;
  text: string;
  /**
   * The excerpt's search terms in one string, each with a space on both sides. Keyword search scans this
   * string for " term ". There is thus no separate search index that would have to be updated when a message
   * is deleted.
   */
  terms: string;
  termCount: number;
  vector?: Int8Array;
  /**
   * Where an excerpt of a channel's memory stands among the others of its search. Excerpts that are adjacent
   * in the chat have consecutive slots. A thread's root has two: one at channel level and one in its thread.
   */
  slots?: number[];
}

export const MAX_PIECE_LENGTH = 700;

export function excerptSourceOf(message: Visible<TranscriptMessage>, file?: AttachmentRef): ExcerptSource {
  const { _id: messageId, conversationId, place, position, createdAt } = message;
  return {
    messageId,
    conversationId,
    place,
    position,
    createdAt,
    file,
    by: file?.by ?? (message.kind === "user" ? message.author : undefined),
  };
}

/**
 * Splits a source's text into excerpts. The author's name, the month, the file name and `keywords` are added
 * to each excerpt's search terms, so that a question can find it by those too.
 */
export function* excerptsOf(source: ExcerptSource, text: string, keywords = ""): Generator<Excerpt> {
  const extraTerms = [
    ...authorAndMonthTerms(source.by, source.createdAt),
    ...termsOf(`${source.file?.name ?? ""} ${keywords}`),
  ];
  for (const piece of splitIntoPieces(text, extraTerms)) yield { source, ...piece };
}

/**
 * Splits a text into searchable pieces, adding the extra terms to each. Empty text yields one empty piece.
 */
export function* splitIntoPieces(
  text: string,
  extraTerms: string[] = [],
): Generator<Omit<Excerpt, "source">> {
  let start = 0;
  do {
    const piece = firstPiece(text.slice(start, start + MAX_PIECE_LENGTH + 1));
    const terms = [...extraTerms, ...termsOf(piece)];
    yield { start, text: piece, terms: ` ${terms.join(" ")} `, termCount: terms.length };
    start += piece.length;
  } while (start < text.length);
}

/**
 * Returns the start of a text, cut at the end of a paragraph, line, sentence or word, in that order of
 * preference.
 */
function firstPiece(text: string): string {
  if (text.length <= MAX_PIECE_LENGTH) return text;
  for (const mark of ["\n\n", "\n", ". ", "。", " "]) {
    const at = text.lastIndexOf(mark, MAX_PIECE_LENGTH - mark.length);
    if (at > MAX_PIECE_LENGTH / 3) return text.slice(0, at + mark.length);
  }
  return trimLoneSurrogate(text.slice(0, MAX_PIECE_LENGTH));
}
