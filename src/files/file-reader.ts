import pLimit, { type LimitFunction } from "p-limit";
import type { TopLevelSpec } from "vega-lite";
import type { Copies, FileContent, PictureTask, ReadTask } from "./content.js";
import { READING, type ReadingLimits } from "./limits.js";
import { readWithParts } from "./read-parts.js";
import { type ReaderOutcome, ReaderProcess, type ReaderTask } from "./reader-process.js";

/**
 * Reads what people share, and draws charts, in a small pool of processes that start when they are needed.
 * A file that cannot be read is a result. Only a read that `stop` cuts short rejects,
 * because nothing is wrong with that file and its work is to be tried again.
 */
export class FileReader {
  private readonly limits: ReadingLimits;
  private readonly inTurn: LimitFunction;
  private processes: ReaderProcess[] = [];
  private stopped = false;

  constructor(limits: Partial<ReadingLimits> = {}) {
    this.limits = { ...READING, ...limits };
    this.inTurn = pLimit(this.limits.processes);
  }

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

  /** A PNG. Rejects if the chart cannot be drawn. */
  async draw(chart: TopLevelSpec): Promise<Uint8Array> {
    const { outcome } = await this.run({ chart });
    if (typeof outcome === "string") throw new Error(outcome);
    return outcome;
  }

  /** Or why what a model sent is of no use. */
  async copiesOf(task: PictureTask): Promise<Copies | string> {
    return (await this.run(task)).outcome;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await Promise.all(this.processes.map((process) => process.end()));
  }

  /** The time that it waited for a process is not counted. */
  private run<T extends ReaderTask>(task: T): Promise<{ outcome: ReaderOutcome<T>; tookMs: number }> {
    return this.inTurn(async () => {
      const start = Date.now();
      const outcome = this.stopped ? undefined : await this.attempt(task);
      if (!outcome || this.stopped) throw new Error("The file reader is stopped.");
      return { outcome, tookMs: Date.now() - start };
    });
  }

  /** What earlier tasks left in a process counts towards its limit, so only a fresh one can blame the file. */
  private async attempt<T extends ReaderTask>(task: T): Promise<ReaderOutcome<T>> {
    const used = this.idleProcess();
    if (used) {
      const outcome = await used.run(task);
      if (!used.outOfMemory || this.stopped) return outcome;
    }
    const fresh = new ReaderProcess(this.limits);
    this.processes.push(fresh);
    return fresh.run(task);
  }

  private idleProcess(): ReaderProcess | undefined {
    this.processes = this.processes.filter(({ state }) => state !== "ended");
    // The largest has taken its memory already, and the others can then end.
    const [free] = this.processes
      .filter(({ state }) => state === "idle")
      .sort((a, b) => b.megabytesHeld - a.megabytesHeld);
    return free;
  }
}
