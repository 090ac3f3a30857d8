import { type ChildProcess, fork } from "node:child_process";
import { createRequire } from "node:module";
import { extname } from "node:path";
import { pathToFileURL } from "node:url";
import type { TopLevelSpec } from "vega-lite";
import type {
  PictureCopies,
  PictureTask,
  QuestionList,
  QuestionsTask,
  ReadResult,
  ReadTask,
} from "./content.js";
import type { ReadingLimits } from "./limits.js";

/** A request to read a file or its questions, render a chart, or convert a generated picture. */
export type ReaderTask = ReadTask | { chart: TopLevelSpec } | PictureTask | QuestionsTask;

/** The result of a task of type `T`, or a string that says why the task failed. A chart's result is a PNG. */
export type ReaderOutcome<T extends ReaderTask = ReaderTask> =
  | (T extends { chart: unknown }
      ? Uint8Array
      : T extends { drawn: unknown }
        ? PictureCopies
        : T extends { questionFile: unknown }
          ? QuestionList
          : ReadResult)
  | string;

/** The message that a reader process sends to its parent after each task. */
export interface TaskReply {
  outcome: ReaderOutcome;
  megabytesHeld: number;
}

/** A process seldom releases memory, so it is replaced once it holds this fraction of its limit. */
const RECYCLE_FRACTION = 0.35;
/**
 * Replaces `RECYCLE_FRACTION` after a task that rendered a scanned page of a PDF. It is higher because the
 * next page reuses the same memory, and a new process for each page would double the time.
 */
const RECYCLE_FRACTION_AFTER_SCAN = 0.7;
/** The fraction of the memory limit that V8's heap may use. */
const HEAP_FRACTION = 0.65;

/** A child process that runs one task at a time. Unlike a thread, it can crash without harming its parent. */
export class ReaderProcess {
  state: "idle" | "busy" | "ended" = "idle";
  megabytesHeld = 0;
  /** Whether the process was killed for exceeding its memory limit. */
  ranOutOfMemory = false;
  private readonly child: ChildProcess;
  /** Resolves when the process has died, with the failure reason to report for its current task. */
  private readonly exited: Promise<string>;
  private timer?: NodeJS.Timeout;
  private resolveTask?: (reply: TaskReply | string) => void;

  constructor(private readonly limits: ReadingLimits) {
    this.child = forkReader(limits);
    this.child.on("message", (reply: TaskReply) => this.resolveTask?.(reply));
    this.exited = new Promise((resolve) => {
      this.child.on("error", () => resolve("the process that reads files could not be started"));
      this.child.on("exit", (_code, signal) => {
        // The child kills itself with SIGKILL at the memory limit, and V8 aborts with SIGABRT at the heap
        // limit. `end` sends SIGKILL too, but sets `state` to "ended" first, so that is not taken for a lack
        // of memory.
        this.ranOutOfMemory = this.state === "busy" && (signal === "SIGKILL" || signal === "SIGABRT");
        resolve(
          this.ranOutOfMemory
            ? `reading it takes more than ${limits.memoryMegabytes} MB of memory`
            : "the process that was reading it crashed",
        );
      });
    });
    void this.exited.then((why) => {
      this.state = "ended";
      this.resolveTask?.(why);
    });
  }

  /**
   * Sends a task to the process. The process is ended afterwards if it timed out or holds too much memory.
   */
  async run<T extends ReaderTask>(task: T): Promise<ReaderOutcome<T>> {
    const { timeMs, idleMs, memoryMegabytes } = this.limits;
    this.state = "busy";
    const reply = await new Promise<TaskReply | string>((resolve) => {
      this.resolveTask = resolve;
      this.resetTimer(timeMs, () => resolve(`reading it takes more than ${timeMs / 1000} seconds`));
      // Ignore errors: sending fails only if the process has died, and the exit handler gives a better
      // reason.
      this.child.send(task, () => {});
    });
    this.resolveTask = undefined;
    const recycleFraction = "scannedPage" in task ? RECYCLE_FRACTION_AFTER_SCAN : RECYCLE_FRACTION;
    if (typeof reply === "string" || reply.megabytesHeld > memoryMegabytes * recycleFraction) {
      await this.end();
    } else {
      this.state = "idle";
      this.megabytesHeld = reply.megabytesHeld;
      this.resetTimer(idleMs, () => this.end());
    }
    return typeof reply === "string" ? reply : (reply.outcome as ReaderOutcome<T>);
  }

  async end(): Promise<void> {
    this.state = "ended";
    clearTimeout(this.timer);
    this.child.kill("SIGKILL");
    await this.exited;
  }

  private resetTimer(ms: number, action: () => unknown): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(action, ms).unref();
  }
}

function forkReader({ memoryMegabytes, timeMs }: ReadingLimits): ChildProcess {
  const extension = extname(import.meta.url);
  // When run from the TypeScript sources, the child needs tsx to load them.
  const loader =
    extension === ".ts" ? [`--import=${pathToFileURL(createRequire(import.meta.url).resolve("tsx"))}`] : [];
  return fork(new URL(`./reader-main${extension}`, import.meta.url), [memoryMegabytes, timeMs].map(String), {
    execArgv: [
      ...loader,
      `--max-old-space-size=${Math.round(memoryMegabytes * HEAP_FRACTION)}`,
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
