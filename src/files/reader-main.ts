import { setImmediate } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { readFile } from "./read-file.js";
import type { ReaderOutcome, ReaderTask, TaskReply } from "./reader-process.js";

const MEGABYTE = 1024 * 1024;

/** On a thread of its own, as a parser may never yield. Node's heap limit does not count buffers. */
const WATCHDOG = `
  const { workerData: { maxBytes, parent } } = require("node:worker_threads");
  setInterval(() => {
    if (process.memoryUsage.rss() > maxBytes || process.ppid !== parent) process.kill(process.pid, "SIGKILL");
  }, 20);
`;

const workerData = { maxBytes: Number(process.argv[2]) * MEGABYTE, parent: process.ppid };
new Worker(WATCHDOG, { eval: true, execArgv: [], workerData }).unref();

// Ctrl-C and service managers signal the whole group, while the parent still finishes its work.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});

const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);

function perform(task: ReaderTask): Promise<ReaderOutcome> {
  if ("chart" in task)
    return import("./draw-chart.js").then(({ drawChart }) => drawChart(task.chart)).catch(String);
  if ("drawn" in task)
    return import("./formats/picture.js")
      .then(({ copiesOf }) => copiesOf(asBuffer(task.drawn), task.like))
      .catch(String);
  const { bytes, ...how } = task;
  return readFile(asBuffer(bytes), how);
}

process.on("message", async (task: ReaderTask) => {
  const outcome = await perform(task);
  // V8 does not see how large a canvas or a decoded photo is, and would keep them.
  globalThis.gc?.();
  await setImmediate();
  process.send?.({ outcome, megabytesHeld: process.memoryUsage.rss() / MEGABYTE } satisfies TaskReply);
});
