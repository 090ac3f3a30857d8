import { type ChildProcess, fork } from "node:child_process";
import { createRequire } from "node:module";
import { extname } from "node:path";
import { pathToFileURL } from "node:url";
import type { TopLevelSpec } from "vega-lite";
import type { Copies, PictureTask, ReadResult, ReadTask } from "./content.js";
import type { ReadingLimits } from "./limits.js";

export type ReaderTask = ReadTask | { chart: TopLevelSpec } | PictureTask;

/** The result of a task of type `T`, or a string that says why the task failed. */
export type ReaderOutcome<T extends ReaderTask = ReaderTask> =
  (T extends { chart: unknown } ? Uint8Array : T extends { drawn: unknown } ? Copies : ReadResult) | string;

/** The message that a reader process sends to its parent after each task. */
export interface TaskReply {
  outcome: ReaderOutcome;
  megabytesHeld: number;
}

/** A process seldom releases memory, so it is replaced once it holds this fraction of its limit. */
const REPLACE_AT = 0.35;
/**
 * The fraction that applies after rendering a scanned page. The next page reuses the same memory, and a new
 * process for each page would double the time.
 */
const REPLACE_SCANNER_AT = 0.7;
/** The fraction of the memory limit that V8's heap may use. */
const HEAP_SHARE = 0.65;

/** A child process that runs one task at a time. Unlike a thread, it can crash without harming its parent. */
export class ReaderProcess {
  state: "idle" | "busy" | "ended" = "idle";
  megabytesHeld = 0;
  /** Whether the process was killed for exceeding its memory limit. */
  outOfMemory = false;
  private readonly child: ChildProcess;
  /** Resolves when the process has died, with the failure reason to report for its current task. */
  private readonly gone: Promise<string>;
  private timer?: NodeJS.Timeout;
  private settle?: (reply: TaskReply | string) => void;

  constructor(private readonly limits: ReadingLimits) {
    this.child = start(limits.memoryMegabytes);
    this.child.on("message", (reply: TaskReply) => this.settle?.(reply));
    this.gone = new Promise((resolve) => {
      this.child.on("error", () => resolve("the process that reads files could not be started"));
      this.child.on("exit", (_code, signal) => {
        this.outOfMemory = this.state === "busy" && (signal === "SIGKILL" || signal === "SIGABRT");
        resolve(
          this.outOfMemory
            ? `reading it takes more than ${limits.memoryMegabytes} MB of memory`
            : "the process that was reading it crashed",
        );
      });
    });
    void this.gone.then((why) => {
      this.state = "ended";
      this.settle?.(why);
    });
  }

  /**
   * Sends a task to the process. The process is ended afterwards if it timed out or holds too much memory.
   */
  async run<T extends ReaderTask>(task: T): Promise<ReaderOutcome<T>> {
    const { timeMs, idleMs, memoryMegabytes } = this.limits;
    this.state = "busy";
    const reply = await new Promise<TaskReply | string>((resolve) => {
      this.settle = resolve;
      this.after(timeMs, () => resolve(`reading it takes more than ${timeMs / 1000} seconds`));
      // Ignore errors: sending fails only if the process has died, and the exit handler gives a better
      // reason.
      this.child.send(task, () => {});
    });
    this.settle = undefined;
    const share = "scannedPage" in task ? REPLACE_SCANNER_AT : REPLACE_AT;
    if (typeof reply === "string" || reply.megabytesHeld > memoryMegabytes * share) {
      await this.end();
    } else {
      this.state = "idle";
      this.megabytesHeld = reply.megabytesHeld;
      this.after(idleMs, () => this.end());
    }
    return typeof reply === "string" ? reply : (reply.outcome as ReaderOutcome<T>);
  }

  async end(): Promise<void> {
    this.state = "ended";
    clearTimeout(this.timer);
    this.child.kill("SIGKILL");
    await this.gone;
  }

  private after(ms: number, action: () => unknown): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(action, ms).unref();
  }
}

function start(memoryMegabytes: number): ChildProcess {
  const extension = extname(import.meta.url);
  const loader =
    extension === ".ts" ? [`--import=${pathToFileURL(createRequire(import.meta.url).resolve("tsx"))}`] : [];
  return fork(new URL(`./reader-main${extension}`, import.meta.url), [String(memoryMegabytes)], {
    execArgv: [
      ...loader,
      `--max-old-space-size=${Math.round(memoryMegabytes * HEAP_SHARE)}`,
      "--max-semi-space-size=2",
      "--optimize-for-size",
      "--expose-gc",
    ],
    // The process parses untrusted files, so it does not inherit the environment and its API keys. Fewer
    // malloc arenas keep libvips from fragmenting memory.
    env: { MALLOC_ARENA_MAX: "2", DISABLE_SYSTEM_FONTS_LOAD: "1" },
    serialization: "advanced",
    stdio: ["ignore", "ignore", "ignore", "ipc"],
  });
}
