import pLimit, { type LimitFunction } from "p-limit";
import type { TopLevelSpec } from "vega-lite";
import type { FileContent, PictureCopies, PictureTask, QuestionList, ReadTask } from "./content.js";
import { DEFAULT_READING_LIMITS, type ReadingLimits } from "./limits.js";
import { readWithParts } from "./read-parts.js";
import { type ReaderOutcome, ReaderProcess, type ReaderTask } from "./reader-process.js";

/**
 * Reads shared files, renders charts and converts pictures in a small pool of child processes, which start on
 * demand.
 *
 * An unreadable file is reported in the result. A read rejects only if `stop` interrupts it, because nothing
 * is then wrong with the file and the caller's job should be retried.
 */
export class FileReader {
  private readonly limits: ReadingLimits;
  private readonly limitConcurrency: LimitFunction;
  private processes: ReaderProcess[] = [];
  private isStopped = false;

  constructor(limits: Partial<ReadingLimits> = {}) {
    this.limits = { ...DEFAULT_READING_LIMITS, ...limits };
    this.limitConcurrency = pLimit(this.limits.processes);
  }

  /**
   * Reads a file, together with its attachments, archive entries or scanned pages. `page` marks the bytes as
   * a downloaded web page and gives its URL. `charset` is the one that the server declared.
   */
  read(bytes: Uint8Array, { page, charset }: Pick<ReadTask, "page" | "charset"> = {}): Promise<FileContent> {
    return readWithParts(
      { bytes, page, charset },
      async (task) => {
        const { outcome, tookMs } = await this.run(task);
        return { ...(typeof outcome === "string" ? { kind: "unreadable", why: outcome } : outcome), tookMs };
      },
      this.limits.timeMs,
    );
  }

  /** Reads a file as a list of questions. A string result says why it cannot be read as one. */
  async readQuestions(bytes: Uint8Array, name: string): Promise<QuestionList | string> {
    return (await this.run({ questionFile: bytes, name })).outcome;
  }

  /** Renders a chart as a PNG. Rejects if rendering fails. */
  async drawChart(chart: TopLevelSpec): Promise<Uint8Array> {
    const { outcome } = await this.run({ chart });
    if (typeof outcome === "string") throw new Error(outcome);
    return outcome;
  }

  /**
   * Makes the two stored versions of a picture that a model generated: the original, and a copy without the
   * metadata that would tell voters which model made it. A string result says why the model's bytes are
   * unusable.
   */
  async makePictureCopies(task: PictureTask): Promise<PictureCopies | string> {
    return (await this.run(task)).outcome;
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    await Promise.all(this.processes.map((process) => process.end()));
  }

  /**
   * Runs a task once a process is free. A string `outcome` is the reason why the task failed. `tookMs`
   * excludes the time spent waiting for the process.
   */
  private run<T extends ReaderTask>(task: T): Promise<{ outcome: ReaderOutcome<T>; tookMs: number }> {
    return this.limitConcurrency(async () => {
      const start = Date.now();
      const outcome = this.isStopped ? undefined : await this.runInProcess(task);
      if (!outcome || this.isStopped) throw new Error("The file reader is stopped.");
      return { outcome, tookMs: Date.now() - start };
    });
  }

  /**
   * Runs a task, in an idle process if there is one. Memory left over from earlier tasks counts towards the
   * limit, so if a reused process runs out of memory the task is repeated in a fresh process.
   */
  private async runInProcess<T extends ReaderTask>(task: T): Promise<ReaderOutcome<T>> {
    const reused = this.findIdleProcess();
    if (reused) {
      const outcome = await reused.run(task);
      if (!reused.ranOutOfMemory || this.isStopped) return outcome;
    }
    const fresh = new ReaderProcess(this.limits);
    this.processes.push(fresh);
    return fresh.run(task);
  }

  private findIdleProcess(): ReaderProcess | undefined {
    this.processes = this.processes.filter(({ state }) => state !== "ended");
    // Prefer the largest process: its memory is already allocated, and the others can then time out and exit.
    const [largestIdle] = this.processes
      .filter(({ state }) => state === "idle")
      .sort((a, b) => b.megabytesHeld - a.megabytesHeld);
    return largestIdle;
  }
}
