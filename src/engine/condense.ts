import pLimit from "p-limit";
import { outlastOutage } from "../db/outlast.js";
import type { Purpose } from "../db/usage.js";
import { deriveId } from "../domain/ids.js";
import type { CatalogModel } from "../domain/model.js";
import { replyAllowance } from "../domain/model.js";
import type { Prompt } from "../domain/prompt.js";
import { estimateTokens, sliceToTokens } from "../domain/tokens.js";
import type { ModelFailure } from "../llm/types.js";
import { politely } from "../support/async.js";
import { type Run, WorkFailure } from "./run.js";

/** A labelled text, which keeps its label if it has to be split. */
export interface Passage {
  /** Stands above the first of the passages that share it, in every call that they are spread over. */
  heading?: string;
  label: string;
  text: string;
}

export interface Condensing {
  model: CatalogModel;
  purpose: Purpose;
  /** Tokens that the passages of one call may take. */
  room: number;
  prompt(passages: string): Prompt;
  /** Names the result of one call among the next stage's passages. */
  label(part: number, of: number): string;
}

const PARALLEL_CALLS = 8;
const MIN_ROOM = 100;
const HEADING_TOKENS = 15;
/** Each stage must shrink the text to this share, which bounds the calls at a multiple of the first stage's. */
const MIN_SHRINKAGE = 0.85;
const WORTH_A_SECOND_TRY: ModelFailure["kind"][] = ["broken-stream", "empty"];

/** Returns the passages as one text that fits the room, having the model shorten them in stages if need be. */
export async function condense(run: Run, passages: Passage[], how: Condensing): Promise<string> {
  if (how.room < MIN_ROOM) {
    throw new WorkFailure({
      message: `The window of ${how.model.id} is too small for this. Choose another model.`,
    });
  }
  let batches = await pack(passages, how.room);
  for (let stage = 1; batches.length > 1; stage++) {
    const parts = batches.length;
    const limit = pLimit(PARALLEL_CALLS);
    const failures: unknown[] = [];
    let done = 0;
    const report = (): void =>
      run.show({ progress: `${stage > 1 ? "Combining" : "Reading"}: ${done} of ${parts} parts` });
    report();
    const shortened = await limit.map(batches, async (batch, index) => {
      // After a failure no part is begun, but those under way are finished and kept, as they are paid for.
      const text =
        failures.length > 0
          ? ""
          : await shorten(run, how, batch.text).catch((error) => void failures.push(error));
      if (text) done++;
      report();
      return { label: how.label(index + 1, parts), text: text ?? "" };
    });
    if (failures.length > 0) throw failures[0];
    const next = await pack(shortened, how.room);
    if (next.length > 1 && tokensOf(next) > tokensOf(batches) * MIN_SHRINKAGE) {
      throw new WorkFailure({
        message: `${how.model.id} did not shorten the text enough to fit its own window.`,
      });
    }
    batches = next;
  }
  return batches[0]?.text ?? "";
}

/** Each result is stored until the work is complete, so that a retry or a crash pays only for the parts not yet done. */
async function shorten(run: Run, how: Condensing, batch: string): Promise<string> {
  const { attachments } = run.services.store;
  const { _id: messageId, conversationId } = run.message;
  const prompt = how.prompt(batch);
  const _id = deriveId(conversationId, how.model.id, JSON.stringify(prompt));
  const text = (await attachments.getAttachment(_id))?.text;
  if (text) return text;
  const written = await complete(run, how.model, how.purpose, prompt);
  await outlastOutage(() =>
    attachments.insert({ _id, conversationId, messageId, text: written, interim: true }),
  );
  return written;
}

/** A call whose text is not shown, and without which the work cannot go on. */
export async function complete(
  run: Run,
  model: CatalogModel,
  purpose: Purpose,
  prompt: Prompt,
): Promise<string> {
  const call = { ...prompt, model, purpose, maxOutputTokens: replyAllowance(model) };
  let result = await run.call(call);
  if (result.ending === "failed" && WORTH_A_SECOND_TRY.includes(result.failure.kind))
    result = await run.call(call);
  if (result.ending === "failed") throw new WorkFailure(result.failure);
  return result.ending === "cut-off" ? `${result.text}\n\n(cut off at the model's limit)` : result.text;
}

interface Batch {
  heading?: string;
  text: string;
  tokens: number;
}

const tokensOf = (batches: Batch[]): number => batches.reduce((sum, { tokens }) => sum + tokens, 0);

async function pack(passages: Passage[], room: number): Promise<Batch[]> {
  const batches: Batch[] = [];
  for await (const piece of politely(splitToFit(passages, room - HEADING_TOKENS))) {
    const last = batches.at(-1);
    const { heading } = piece;
    const headed = heading
      ? { heading, text: `[${heading}]\n\n${piece.text}`, tokens: piece.tokens + HEADING_TOKENS }
      : piece;
    const added = heading === last?.heading ? piece : headed;
    if (last && last.tokens + added.tokens <= room)
      Object.assign(last, {
        heading,
        text: `${last.text}\n\n${added.text}`,
        tokens: last.tokens + added.tokens,
      });
    else batches.push(headed);
  }
  return batches;
}

export const writePassage = ({ label, text }: Passage): string => `[${label}]\n${text}`;

/** Cuts from the front, at a line or a word, so that no stretch of a long text is measured more than a few times. */
function* splitToFit(passages: Passage[], room: number): Generator<Batch> {
  for (const { heading, label, text } of passages) {
    const frame = estimateTokens(writePassage({ label, text: "" })) + 1;
    let rest = text;
    do {
      const fitting = sliceToTokens(rest, room - frame) || rest.slice(0, 2);
      const gaps = fitting.length < rest.length ? ["\n", " "].map((mark) => fitting.lastIndexOf(mark)) : [];
      const piece = fitting.slice(
        0,
        gaps.find((at) => at > fitting.length / 2),
      );
      yield { heading, text: writePassage({ label, text: piece }), tokens: frame + estimateTokens(piece) };
      rest = rest.slice(piece.length);
    } while (rest);
  }
}
