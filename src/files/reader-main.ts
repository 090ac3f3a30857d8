import { setImmediate } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { readFile } from "./read-file.js";
import type { ReaderOutcome, ReaderTask, TaskReply } from "./reader-process.js";

// The entry point of a child process that parses files, renders charts and converts pictures for its parent,
// one task per IPC message. Its arguments are the memory limit in megabytes and the time limit in ms.

const MEGABYTE = 1024 * 1024;

/**
 * Kills this process if it exceeds its memory limit or its parent dies. Node's heap limit is not enough,
 * because it ignores buffers. The check runs on a worker thread, because a parser may never yield.
 */
const WATCHDOG = `
  const { workerData: { maxBytes, parent } } = require("node:worker_threads");
  setInterval(() => {
    if (process.memoryUsage.rss() > maxBytes || process.ppid !== parent) process.kill(process.pid, "SIGKILL");
  }, 20);
`;

const workerData = { maxBytes: Number(process.argv[2]) * MEGABYTE, parent: process.ppid };
new Worker(WATCHDOG, { eval: true, execArgv: [], workerData }).unref();

// Ctrl-C and service managers signal the whole process group. Ignore those signals, so that the files being
// read can be finished while the parent shuts down. The parent then ends this process with SIGKILL.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});

const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);

/**
 * Renders a chart, converts a picture that a model has `drawn`, or reads a file or its questions. A failed
 * chart, picture or questions task resolves with its error as a string.
 */
function runTask(task: ReaderTask): Promise<ReaderOutcome> {
  if ("chart" in task)
    return import("./draw-chart.js").then(({ drawChart }) => drawChart(task.chart)).catch(String);
  if ("drawn" in task)
    return import("./formats/picture.js")
      .then(({ createPictureCopies }) => createPictureCopies(asBuffer(task.drawn), task.cropTo))
      .catch(String);
  if ("questionFile" in task)
    return import("./read-questions.js").then(({ readQuestions }) =>
      readQuestions(asBuffer(task.questionFile), task.name),
    );
  const { bytes, ...options } = task;
  return readFile(asBuffer(bytes), options, Number(process.argv[3]));
}

process.on("message", async (task: ReaderTask) => {
  const outcome = await runTask(task);
  // Force a garbage collection before measuring the memory: V8 does not see the native memory of a canvas or
  // a decoded photo, and would keep it.
  globalThis.gc?.();
  await setImmediate();
  process.send?.({ outcome, megabytesHeld: process.memoryUsage.rss() / MEGABYTE } satisfies TaskReply);
});
