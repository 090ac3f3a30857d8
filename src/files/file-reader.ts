import pLimit, { type LimitFunction } from "p-limit";
import type { FileContent, Page } from "./content.js";
import { READING, type ReadingLimits } from "./limits.js";
import { ReaderProcess } from "./reader-process.js";

/**
 * Reads what people share, in a small pool of processes that start when they are needed.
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

  /** With `page`, text is taken for HTML, and gives the page's main text as Markdown. */
  read(bytes: Uint8Array, { page }: { page?: Page } = {}): Promise<FileContent> {
    return this.inTurn(async () => {
      const content = this.stopped ? undefined : await this.freeProcess().read({ bytes, page });
      if (!content || this.stopped) throw new Error("The file reader is stopped.");
      return content;
    });
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await Promise.all(this.processes.map((process) => process.end()));
  }

  private freeProcess(): ReaderProcess {
    this.processes = this.processes.filter(({ state }) => state !== "ended");
    const free = this.processes.find(({ state }) => state === "idle");
    if (free) return free;
    const started = new ReaderProcess(this.limits);
    this.processes.push(started);
    return started;
  }
}
