import type { AttachmentRef } from "../../../domain/attachment.js";
import type { Visible } from "../../../domain/blind.js";
import type { MessageId } from "../../../domain/ids.js";
import type { Message, TranscriptMessage } from "../../../domain/message.js";
import type { Person } from "../../../domain/place.js";
import { withWholeEnd } from "../../../support/text.js";
import { termsOf } from "./terms.js";

/** Where passages come from: a message, or a file that came with it. */
export interface ExcerptSource extends Pick<Message, "conversationId" | "place" | "position" | "createdAt"> {
  messageId: MessageId;
  /** Unset for an answer, whose model is never named. */
  by?: Person;
  file?: AttachmentRef;
}

export interface Excerpt {
  source: ExcerptSource;
  /** Where it begins in its source's text. */
  start: number;
  text: string;
  /** Between spaces, so that a term is found by plain search, with no index to keep in line with deletions. */
  terms: string;
  termCount: number;
  vector?: Int8Array;
}

const LONGEST = 700;
const MONTH = new Intl.DateTimeFormat("en-US", { month: "long", year: "numeric", timeZone: "UTC" });

export function sourceOf(message: Visible<TranscriptMessage>, file?: AttachmentRef): ExcerptSource {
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

/** The text in pieces, cut at a paragraph, line, sentence or word. Each is also found by its author, month and file name. */
export function* excerptsOf(source: ExcerptSource, text: string, alsoFoundBy = ""): Generator<Excerpt> {
  const about = termsOf(
    `${source.by?.name ?? ""} ${MONTH.format(source.createdAt)} ${source.file?.name ?? ""} ${alsoFoundBy}`,
  );
  for (const piece of piecesOf(text, about)) yield { source, ...piece };
}

export function* piecesOf(text: string, about: string[] = []): Generator<Omit<Excerpt, "source">> {
  let start = 0;
  do {
    const piece = firstPiece(text.slice(start, start + LONGEST + 1));
    const terms = [...about, ...termsOf(piece)];
    yield { start, text: piece, terms: ` ${terms.join(" ")} `, termCount: terms.length };
    start += piece.length;
  } while (start < text.length);
}

function firstPiece(text: string): string {
  if (text.length <= LONGEST) return text;
  for (const mark of ["\n\n", "\n", ". ", "。", " "]) {
    const at = text.lastIndexOf(mark, LONGEST - mark.length);
    if (at > LONGEST / 3) return text.slice(0, at + mark.length);
  }
  return withWholeEnd(text.slice(0, LONGEST));
}
