import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { startDiscord } from "../../test/stand-ins/discord/index.js";
import { startMongo } from "../../test/support/mongo-server.js";
import { type Burst, burst, fanOutMs, startTrial } from "./comparisons.js";
import { fourPictures, heavyFiles } from "./files.js";
import { compaction, turnsByDatabaseSize, turnsByThreadLength, turnsWithRecall } from "./growth.js";
import { memoryAtScale } from "./memory.js";
import { prefixShare } from "./prefix.js";
import { type Rig, withRig } from "./rig.js";
import { steady } from "./steady.js";
import { stepTimes } from "./steps.js";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { "no-baseline": { type: "boolean" }, against: { type: "string" } },
});
const UNLIMITED = 1000;
const mongo = await startMongo();

async function both(rateScale: number, measure: (rig: Rig) => Promise<string>): Promise<void> {
  const bots = values["no-baseline"] ? (["Quorum"] as const) : (["Quorum", "baseline"] as const);
  for (const bot of bots) console.log(`  ${bot.padEnd(8)}  ${await withRig(bot, mongo, rateScale, measure)}`);
}

const describeBurst = ({ ratio, firstTextMs, rateLimited, slowestAckMs, megabytes }: Burst): string =>
  `${ratio.toFixed(2)}× the models' time, first text ${firstTextMs} ms, ${rateLimited} 429s, ` +
  `slowest acknowledgement ${Math.round(slowestAckMs)} ms, ${Math.round(megabytes)} MB`;

function printGrowth(sizes: readonly number[], [small = 0, large = 0]: number[]): void {
  console.log(`  ${small} ms at ${sizes[0]}, ${large} ms at ${sizes[1]}: ${(large / small).toFixed(2)}×`);
}

async function byThreadLength(): Promise<void> {
  const { against: folder } = values;
  if (folder) {
    const [before = 0, after = 0] = await withRig({ folder }, mongo, UNLIMITED, (other) =>
      withRig("Quorum", mongo, UNLIMITED, (own) =>
        turnsByThreadLength(
          [
            [other, 10_000],
            [own, 10_000],
          ],
          1_000_000,
        ),
      ),
    );
    return console.log(
      `  10,000 messages in a million tokens: ${after} ms against ${before} ms, ${(after / before).toFixed(2)}×`,
    );
  }
  const lengths = [1000, 10_000];
  for (const window of [8192, 128_000, 1_000_000]) {
    process.stdout.write(`  window of ${window} tokens:`);
    printGrowth(
      lengths,
      await withRig("Quorum", mongo, UNLIMITED, (rig) =>
        turnsByThreadLength(
          lengths.map((length) => [rig, length]),
          window,
        ),
      ),
    );
  }
}

/** Each size has a server of its own, so that the small database does not suffer from the large one's cache. */
async function byDatabaseSize(): Promise<void> {
  const sizes = [100_000, 1_000_000] as const;
  const second = await startMongo();
  const times = withRig("Quorum", mongo, UNLIMITED, (small) =>
    withRig("Quorum", second, UNLIMITED, (large) =>
      turnsByDatabaseSize([
        [small, sizes[0]],
        [large, sizes[1]],
      ]),
    ),
  );
  printGrowth(sizes, await times.finally(() => second.stop()));
}

const BENCHMARKS: Record<string, [title: string, run: () => Promise<void>]> = {
  steady: [
    "Three minutes of comparisons, votes and merges, under the platforms' limits: 95th percentiles",
    async () => {
      // They mostly wait, so they run side by side.
      const results = await Promise.all([
        withRig("Quorum", mongo, 1, (rig) => steady(rig, false)),
        withRig("Quorum", mongo, 1, (rig) => steady(rig, false), { startChat: startDiscord }),
        values["no-baseline"] ? "not run" : withRig("baseline", mongo, 1, (rig) => steady(rig, true)),
      ]);
      for (const [index, name] of ["Slack", "Discord", "baseline"].entries())
        console.log(`  ${name.padEnd(8)}  ${results[index]}`);
    },
  ],
  ten: [
    "10 comparisons at once, under Slack's limits",
    () => both(1, (rig) => burst(rig, 10).then(describeBurst)),
  ],
  one: ["1 comparison, under Slack's limits", () => both(1, (rig) => burst(rig, 1).then(describeBurst))],
  latency: [
    "Command to the last model request, median",
    () => both(UNLIMITED, async (rig) => `${(await fanOutMs(rig)).toFixed(1)} ms`),
  ],
  trial: [
    "The same, without and with a trial running",
    async () => {
      const measure = (before: (rig: Rig) => Promise<void>): Promise<number> =>
        withRig("Quorum", mongo, UNLIMITED, (rig) => before(rig).then(() => fanOutMs(rig)));
      const [idle, busy] = [await measure(async () => {}), await measure(startTrial)];
      console.log(`  ${idle.toFixed(1)} ms and ${busy.toFixed(1)} ms: ${(busy / idle).toFixed(2)}×`);
    },
  ],
  step: [
    "A step with a tool",
    async () => {
      for (const budget of [false, true]) {
        const times = await stepTimes(mongo, budget);
        const at = (share: number): string | undefined => times[Math.floor(times.length * share)]?.toFixed(1);
        console.log(
          `  ${budget ? "under a" : "with no"} budget: median ${at(0.5)} ms, 95th percentile ${at(0.95)} ms`,
        );
      }
    },
  ],
  load: [
    "125 comparisons at once, no platform limits",
    () => both(UNLIMITED, (rig) => burst(rig, 125).then(describeBurst)),
  ],
  files: [
    "Large sheets, a long PDF and twenty photos at once; then four pictures at once",
    async () => {
      for (const run of [heavyFiles, fourPictures])
        console.log(`  ${await withRig("Quorum", mongo, UNLIMITED, run)}`);
    },
  ],
  thread: ["A turn, by messages in its thread", byThreadLength],
  recall: [
    "A turn, without and with 10,000 compacted messages to recall from",
    async () => {
      const [without = 0, recalling = 0] = await withRig("Quorum", mongo, UNLIMITED, (rig) =>
        turnsWithRecall(rig, 10_000),
      );
      console.log(`  ${without} ms and ${recalling} ms: ${recalling - without} ms more`);
    },
  ],
  memory: [
    "A turn in a channel with its memory off and on, by messages in the channel",
    async () => {
      for (const size of [10_000, 100_000]) {
        const lines = await withRig("Quorum", mongo, UNLIMITED, (off) =>
          withRig("Quorum", mongo, UNLIMITED, (on) => memoryAtScale(off, on, size)),
        );
        for (const line of lines) console.log(`  ${size}: ${line}`);
      }
    },
  ],
  prefix: [
    "Input that repeats the start of the call before, over ten turns on a long file",
    async () => console.log(`  ${(100 * (await prefixShare(mongo))).toFixed(1)}%`),
  ],
  compaction: [
    "Compaction, by messages",
    async () => {
      for (const length of [1000, 10_000]) {
        const { calls, parallel, seconds, addedMegabytes, progressUpdates } = await withRig(
          "Quorum",
          mongo,
          1,
          (rig) => compaction(rig, length),
        );
        console.log(
          `  ${length}: ${calls} calls, ${parallel} at once, ${seconds.toFixed(1)} s, ${Math.round(addedMegabytes)} MB more, ${progressUpdates} progress updates`,
        );
      }
    },
  ],
  database: ["A turn, by messages in the database", byDatabaseSize],
};

console.log(`Node ${process.version}, ${cpus().length} cores, ${cpus()[0]?.model}`);
try {
  for (const name of positionals.length > 0 ? positionals : Object.keys(BENCHMARKS)) {
    const [title, run] = BENCHMARKS[name] ?? [];
    if (!run)
      throw new Error(`There is no benchmark "${name}". They are ${Object.keys(BENCHMARKS).join(", ")}.`);
    console.log(`\n${title} (${name})`);
    await run();
  }
} finally {
  await mongo.stop();
}
