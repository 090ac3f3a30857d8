import { estimateTokens, sliceToTokens } from "../domain/tokens.js";
import { yieldingToEventLoop } from "../support/async.js";

/** A labelled text. If it has to be split, each piece keeps the label. */
export interface Passage {
  /**
   * Written above the first of the passages that share the heading, in every batch that holds some of them.
   */
  heading?: string;
  label: string;
  text: string;
}

/** The passages for one model call, with their joined text and its tokens. */
export interface Batch {
  passages: Passage[];
  text: string;
  tokens: number;
}

const HEADING_TOKENS = 15;

export const writePassage = ({ label, text }: Passage): string => `[${label}]\n${text}`;

/** Packs passages, in order, into as few batches of at most `room` tokens as possible. */
export async function packPassages(passages: Passage[], room: number): Promise<Batch[]> {
  const batches: Batch[] = [];
  for await (const { passage, tokens } of yieldingToEventLoop(splitToFit(passages, room - HEADING_TOKENS))) {
    const { heading } = passage;
    const headingIn = (batch: Batch): string =>
      heading && heading !== batch.passages.at(-1)?.heading ? `[${heading}]\n\n` : "";
    const tokensIn = (batch: Batch): number => tokens + (headingIn(batch) ? HEADING_TOKENS : 0);
    let batch = batches.at(-1);
    if (!batch || batch.tokens + tokensIn(batch) > room) {
      batch = { passages: [], text: "", tokens: 0 };
      batches.push(batch);
    }
    batch.text += `${batch.text && "\n\n"}${headingIn(batch)}${writePassage(passage)}`;
    batch.tokens += tokensIn(batch);
    batch.passages.push(passage);
  }
  return batches;
}

/**
 * Splits each passage into pieces of at most `room` tokens, at a line or a word if possible. Pieces are cut
 * from the front, so that no part of a long text is measured more than a few times.
 */
function* splitToFit(passages: Passage[], room: number): Generator<{ passage: Passage; tokens: number }> {
  for (const whole of passages) {
    const labelTokens = estimateTokens(writePassage({ ...whole, text: "" })) + 1;
    let rest = whole.text;
    do {
      // Take something even if nothing fits, so that the loop ends. Two code units hold any character.
      const fitting = sliceToTokens(rest, room - labelTokens) || rest.slice(0, 2);
      const breakOffsets =
        fitting.length < rest.length ? ["\n", " "].map((mark) => fitting.lastIndexOf(mark)) : [];
      const text = fitting.slice(
        0,
        breakOffsets.find((at) => at > fitting.length / 2),
      );
      yield { passage: { ...whole, text }, tokens: labelTokens + estimateTokens(text) };
      rest = rest.slice(text.length);
    } while (rest);
  }
}
