import { MongoClient } from "mongodb";
import { channelWithMemory } from "./fill-memory.js";
import { setWindow, turnMs } from "./growth.js";
import type { Rig } from "./rig.js";
import { syntheticChannel } from "./synthetic-channel.js";

const WARM_UP = 10;
const TURNS = 100;
const RESTARTS = 20;

/** One question, asked of both bots. */
interface Trial {
  offMs: number;
  onMs: number;
  /** Whether the model was given the message that the question's words came from. */
  isFound: boolean;
}

const percentile = (values: number[], share: number): number =>
  values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1] ?? Number.NaN;

function describeTrials(trials: Trial[]): string {
  const both = (of: (trial: Trial) => number): string =>
    `${percentile(trials.map(of), 0.5)} and ${percentile(trials.map(of), 0.95)} ms`;
  return (
    `median and 95th percentile: off ${both(({ offMs }) => offMs)}, on ${both(({ onMs }) => onMs)}, ` +
    `added ${both(({ offMs, onMs }) => onMs - offMs)}; message found in ${trials.filter(({ isFound }) => isFound).length} of ${trials.length}`
  );
}

/**
 * Asks the same questions of two bots in turn, each in a new thread. Only `on` has a memory, of `size`
 * messages. Returns the lines of a report.
 */
export async function memoryAtScale(off: Rig, on: Rig, size: number): Promise<string[]> {
  const client = await MongoClient.connect(on.mongoUri);
  try {
    const database = client.db();
    const { messages, nextQuestion } = syntheticChannel(size);
    for (const rig of [off, on]) await setWindow(rig, 128_000);
    const { channel, rowIds } = await channelWithMemory(on.slack, database, messages);
    // Otherwise the turns would compete with writing all this out.
    await database.admin().command({ fsync: 1 });
    const offAsker = { user: off.slack.addUser({ name: "Asker" }), channel: off.slack.addChannel() };
    const onAsker = { user: on.slack.addUser({ name: "Asker" }), channel };

    const runTrials = async (count: number, prepare?: (rig: Rig) => Promise<void>): Promise<Trial[]> => {
      const trials: Trial[] = [];
      while (trials.length < count) {
        const { text, about } = nextQuestion();
        await prepare?.(off);
        const { ms: offMs } = await turnMs(off, offAsker, `Quickly: ${text}`);
        await prepare?.(on);
        const { ms: onMs, id } = await turnMs(on, onAsker, `Quickly: ${text}`);
        const answer = await database
          .collection("messages")
          .findOne({ "place.threadId": id, kind: "answer" });
        trials.push({ offMs, onMs, isFound: JSON.stringify(answer).includes(rowIds[about] ?? "") });
      }
      return trials;
    };
    const describeMemoryUse = (offMegabytes: number, onMegabytes: number): string =>
      `peak ${Math.round(offMegabytes)} MB off and ${Math.round(onMegabytes)} MB on`;

    await runTrials(WARM_UP);
    const running = describeTrials(await runTrials(TURNS));
    const runningMemory = describeMemoryUse(off.peakMegabytes(), on.peakMegabytes());
    // Slack's real limits apply, since they set the pace of the reads that follow a start.
    const restarted = describeTrials(await runTrials(RESTARTS, (rig) => rig.restart(1)));
    return [
      `running: ${running}; ${runningMemory}`,
      `first turn after a restart: ${restarted}; ${describeMemoryUse(off.peakMegabytes(), on.peakMegabytes())}`,
    ];
  } finally {
    await client.close();
  }
}
