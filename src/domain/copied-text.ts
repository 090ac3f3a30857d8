import { z } from "zod";
import type { MessageId } from "./ids.js";
import { idSchema } from "./ids.js";

/**
 * The prompt that asks a model to merge several answers holds copies of the question and the answers. When an
 * original is deleted, this text replaces its copy.
 */
export const DELETED_TEXT = "(Deleted.)";

/** A stretch of a message's text that was copied from another message. `end` is exclusive. */
export const copiedSpanSchema = z.strictObject({
  /**
   * The source message's id. Older data, whose sources were found by comparing text, may list several ids if
   * the copy matched more than one answer.
   */
  sourceIds: z.array(idSchema<MessageId>()),
  start: z.number(),
  end: z.number(),
});
export type CopiedSpan = z.infer<typeof copiedSpanSchema>;

/** A text together with the spans, in order, that were copied into it. */
export interface TextWithCopies {
  text: string;
  copies: CopiedSpan[];
}

/** Records where each source stands in a text that holds them in this order, each right under a `[Label]` line. */
export function locateCopies(text: string, sources: { sourceId?: MessageId; text: string }[]): CopiedSpan[] {
  let end = 0;
  return sources.flatMap((source) => {
    const start = text.indexOf("]\n", end) + 2;
    end = start + source.text.length;
    return source.sourceId ? { sourceIds: [source.sourceId], start, end } : [];
  });
}

/**
 * Rewrites copied spans, and moves the later spans to match. `replacementFor` returns a span's new text, null if
 * its source has been deleted, or undefined to leave the span as it is.
 */
export function replaceCopies(
  { text, copies }: TextWithCopies,
  replacementFor: (span: CopiedSpan) => string | null | undefined,
): TextWithCopies {
  const result: TextWithCopies = { text: "", copies: [] };
  let readUpTo = 0;
  for (const span of copies) {
    const replacement = replacementFor(span);
    result.text += text.slice(readUpTo, span.start);
    const start = result.text.length;
    result.text += replacement === null ? DELETED_TEXT : (replacement ?? text.slice(span.start, span.end));
    if (replacement !== null) result.copies.push({ ...span, start, end: result.text.length });
    readUpTo = span.end;
  }
  result.text += text.slice(readUpTo);
  return result;
}
