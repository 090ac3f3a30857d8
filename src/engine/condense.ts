import pLimit from "p-limit";
import { withDbRetry } from "../db/retry.js";
import { deriveId } from "../domain/ids.js";
import type { Prompt } from "../domain/prompt.js";
import { UserError } from "../support/errors.js";
import { formatNumber } from "../support/text.js";
import { type CompletionTask, generateCompletion, REPLY_CUT_MARKER } from "./generate-completion.js";
import { type Batch, type Passage, packPassages } from "./pack.js";
import { WorkFailure, type WorkRun } from "./work-run.js";

/** How to summarise passages (labelled texts) that do not fit one model call. */
export interface CondenseOptions extends CompletionTask {
  /** The tokens that a call's prompt takes besides its passages. */
  frameTokens: number;
  prompt(passages: string): Prompt;
  /** Returns the label for the summary of one part. The summaries become the passages of the next stage. */
  label(part: number, of: number): string;
  /** Called if the summary of a part was cut off at the model's length limit. */
  onPartCutOff?(): void;
}

const PARALLEL_CALLS = 8;
const MIN_ROOM = 100;
const MAX_FOCUS_LENGTH = 1000;

/**
 * Each stage must shrink the text to this share of its size, which bounds the total calls at a multiple of
 * the first stage's.
 */
const MAX_REMAINING_SHARE = 0.85;

/** Returns how many tokens of passages fit one call. Throws `WorkFailure` if the window leaves too few. */
export function passageRoomFor(
  { windows }: WorkRun,
  { model, frameTokens }: Pick<CondenseOptions, "model" | "frameTokens">,
): number {
  const room = windows.promptTokenLimit(model) - frameTokens;
  if (room >= MIN_ROOM) return room;
  throw new WorkFailure({
    message: `The window of ${model.id} is too small for this. Choose another model.`,
  });
}

/** Throws a `UserError` if what a person has asked a summary to focus on is too long. */
export function checkFocus(focus: string | undefined): void {
  if (focus && focus.length > MAX_FOCUS_LENGTH)
    throw new UserError(`The focus may have ${formatNumber(MAX_FOCUS_LENGTH)} characters. Shorten it.`);
}

/** Builds a prompt that asks for `task` to be done with the material. */
export function summaryPrompt(
  system: string,
  material: string,
  task: string,
  focus: string | undefined,
): Prompt {
  const text = [
    `[Start of the material]\n\n${material}\n\n[End of the material]`,
    task,
    focus && `Give most room to this, without dropping the rest: ${focus}`,
  ];
  return { system, turns: [{ role: "user", text: text.filter(Boolean).join("\n\n") }] };
}

/**
 * Writes one summary of passages of any length: condenses them until they fit one call, and then makes the
 * `last` call. If that still overflows the context window, the next try starts from the text as condensed so
 * far.
 */
export function summarise(
  run: WorkRun,
  passages: Passage[],
  options: CondenseOptions,
  last: { progress: string; prompt(material: string): Prompt },
): Promise<string> {
  let material: Pick<Batch, "passages" | "text"> = { passages, text: "" };
  return run.retryOnOverflow(options.model, async () => {
    material = await condense(run, material.passages, options);
    run.showProgress({ progress: last.progress });
    return generateCompletion(run, options, last.prompt(material.text));
  });
}

/**
 * Returns the passages as one batch that fits a call. If they are too long, the model summarises them in
 * parts, in as many stages as needed.
 */
export async function condense(run: WorkRun, passages: Passage[], options: CondenseOptions): Promise<Batch> {
  let batches = await packPassages(passages, passageRoomFor(run, options));
  for (let stage = 1; batches.length > 1; stage++) {
    const parts = batches.length;
    const limit = pLimit(PARALLEL_CALLS);
    const failures: unknown[] = [];
    let done = 0;
    const report = (): void =>
      run.showProgress({ progress: `${stage > 1 ? "Combining" : "Reading"}: ${done} of ${parts} parts` });
    report();
    const shortened = await limit.map(batches, async (batch, index) => {
      // After a failure no new part is started. Parts under way are finished and kept, since they are paid
      // for.
      const text =
        failures.length > 0
          ? ""
          : await shorten(run, options, batch).catch((error) => void failures.push(error));
      if (text) done++;
      if (text?.includes(REPLY_CUT_MARKER)) options.onPartCutOff?.();
      report();
      return { label: options.label(index + 1, parts), text: text ?? "" };
    });
    if (failures.length > 0) throw failures[0];
    const next = await packPassages(shortened, passageRoomFor(run, options));
    if (next.length > 1 && tokensOf(next) > tokensOf(batches) * MAX_REMAINING_SHARE) {
      throw new WorkFailure({
        message: `${options.model.id} did not shorten the text enough to fit its own window.`,
      });
    }
    batches = next;
  }
  return batches[0] ?? { passages: [], text: "", tokens: 0 };
}

/**
 * Summarises one batch. A batch that proves too large for the model is split, without redoing the other
 * batches.
 */
function shorten(run: WorkRun, options: CondenseOptions, batch: Batch): Promise<string> {
  return run.retryOnOverflow(options.model, async () => {
    const room = passageRoomFor(run, options);
    const parts = batch.tokens > room ? await packPassages(batch.passages, room) : [batch];
    if (parts.length === 1) return loadOrWriteNotes(run, options, batch.text);
    const notes: string[] = [];
    for (const part of parts) notes.push(await shorten(run, options, part));
    return notes.join("\n\n");
  });
}

/**
 * Has the model summarise a batch, or reuses a stored summary. These notes are kept in the attachments
 * collection until the job is complete, so that a retry or a crash pays only for the parts not yet done.
 */
async function loadOrWriteNotes(run: WorkRun, options: CondenseOptions, batch: string): Promise<string> {
  const { attachments } = run.services.store;
  const { _id: messageId, conversationId } = run.message;
  const prompt = options.prompt(batch);
  const _id = deriveId(conversationId, options.model.id, JSON.stringify(prompt));
  const text = (await attachments.getAttachment(_id))?.text;
  if (text) return text;
  const written = await generateCompletion(run, options, prompt);
  await withDbRetry(async () => {
    await attachments.insert({ _id, conversationId, messageId, text: written, interim: true });
    // If someone deleted a message during the call, these notes may hold its text. The deletion cleared only
    // the notes that existed at that moment.
    if (!(await run.history.isStillValid())) await attachments.deleteByIds([_id]);
  });
  return written;
}

const tokensOf = (batches: Batch[]): number => batches.reduce((sum, { tokens }) => sum + tokens, 0);
