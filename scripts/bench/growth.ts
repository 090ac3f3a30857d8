import { setTimeout as sleep } from "node:timers/promises";
import { type Collection, type Document, MongoClient } from "mongodb";
import { deriveId } from "../../src/domain/ids.js";
import { estimateTokens } from "../../src/domain/tokens.js";
import { median } from "../../src/features/ranking/ranking.js";
import { countEndings } from "./comparisons.js";
import { type Rig, until } from "./rig.js";

const TURNS = 40;
const WARM_UP = 10;
const INSERT_BATCH = 5000;

interface Thread {
  user: string;
  channel: string;
  thread: string;
}

async function withMessages<T>({ mongoUri }: Rig, use: (messages: Collection) => Promise<T>): Promise<T> {
  const client = await MongoClient.connect(mongoUri);
  return use(client.db().collection("messages")).finally(() => client.close());
}

async function insertCopies(
  messages: Collection,
  model: Document,
  count: number,
  vary: (n: number) => Document,
): Promise<void> {
  const batchId = Math.random();
  for (let from = 0; from < count; from += INSERT_BATCH) {
    const copies = Array.from({ length: Math.min(INSERT_BATCH, count - from) }, (_, offset) => {
      const n = from + offset;
      const text = `Note ${n}: the rollout of shard ${n % 97} waits on a review.`;
      return {
        ...model,
        ...("tokens" in model && { tokens: estimateTokens(text) }),
        _id: deriveId(batchId, n) as never,
        position: n + 1,
        text,
        ...vary(n),
      };
    });
    await messages.insertMany(copies, { ordered: false });
  }
}

/** From a mention to its answer being posted, with a model that answers at once. */
export async function turnMs(
  rig: Rig,
  where: Thread | Omit<Thread, "thread">,
  text = "Quickly",
): Promise<{ ms: number; id: string }> {
  const endings = countEndings(rig);
  const sentAt = Date.now();
  const id = rig.slack.say({ ...where, text, mention: true });
  await until("the answer", () => endings() > 0);
  const ms = (rig.slack.calls.findLast(({ payload }) => payload.includes("END"))?.at ?? 0) - sentAt;
  await sleep(50);
  return { ms, id };
}

/** A real conversation, lengthened with copies of its first message. */
async function threadOf(rig: Rig, length: number): Promise<Thread> {
  const asker = { user: rig.slack.addUser({ name: "Asker" }), channel: rig.slack.addChannel() };
  const { id: thread } = await turnMs(rig, asker);
  await withMessages(rig, async (messages) => {
    const first = await messages.findOne({ "place.threadId": thread, kind: "user" });
    await insertCopies(messages, first ?? {}, length - 2, () => ({}));
  });
  return { ...asker, thread };
}

/** The threads take turns, so that each meets the same conditions. */
async function medianTurns(threads: [Rig, Thread, text?: string][]): Promise<number[]> {
  const times: number[][] = threads.map(() => []);
  for (let round = 0; round < WARM_UP + TURNS; round++) {
    for (const [at, [rig, thread, text]] of threads.entries())
      times[at]?.push((await turnMs(rig, thread, text)).ms);
  }
  return times.map((ms) => median(ms.slice(WARM_UP)) ?? Number.NaN);
}

export async function setWindow({ slack, mongoUri }: Rig, window: number): Promise<void> {
  const admin = slack.addUser({ name: "Admin", admin: true });
  slack.command({
    user: admin,
    channel: slack.addChannel(),
    line: `/quorum admin models set lab:a context=${window}`,
  });
  // Not by its receipt, which the stand-in refuses in the form that an older Quorum sends.
  const client = await MongoClient.connect(mongoUri);
  await until(
    "the new window",
    async () => (await client.db().collection("models").countDocuments()) > 0,
  ).finally(() => client.close());
}

/** With a window that holds a whole thread, all of it is read and sent at every turn. */
export async function turnsByThreadLength(sized: [Rig, length: number][], window: number): Promise<number[]> {
  for (const rig of new Set(sized.map(([each]) => each))) await setWindow(rig, window);
  const threads: [Rig, Thread][] = [];
  for (const [rig, length] of sized) threads.push([rig, await threadOf(rig, length)]);
  return medianTurns(threads);
}

/** A turn in a conversation that continues none, and one that recalls from so many compacted messages. */
export async function turnsWithRecall(rig: Rig, length: number): Promise<number[]> {
  await setWindow(rig, 128_000);
  const long = await threadOf(rig, length);
  rig.slack.say({ ...long, text: "compact", mention: true });
  await until("the recap", () =>
    rig.slack.calls.some(({ payload }) => payload.includes("Recap from previous")),
  );
  const continued = { ...long, thread: rig.slack.threads(long.channel).at(-1) ?? "" };
  const question = "Quickly: which review does the rollout of shard 41 wait on?";
  const times = await medianTurns([
    [rig, await threadOf(rig, 2), question],
    [rig, continued, question],
  ]);
  if (!rig.slack.calls.at(-1)?.payload.includes("Recalled")) throw new Error("Nothing was recalled");
  return times;
}

/** A turn in a thread of 1,000, in each rig's database, once conversations of 50 messages have filled it. */
export async function turnsByDatabaseSize(sized: [Rig, size: number][]): Promise<number[]> {
  const threads: [Rig, Thread][] = [];
  for (const [rig, size] of sized) {
    threads.push([rig, await threadOf(rig, 1000)]);
    await withMessages(rig, (messages) => fill(messages, size));
  }
  return medianTurns(threads);
}

async function fill(messages: Collection, size: number): Promise<void> {
  // Building the large indexes afterwards is several times quicker than keeping them up.
  const large = (await messages.indexes()).filter(
    ({ name, partialFilterExpression }) => name !== "_id_" && !partialFilterExpression,
  );
  for (const { name = "" } of large) await messages.dropIndex(name);
  const model = (await messages.findOne({ kind: "user" })) ?? {};
  await insertCopies(messages, model, size - (await messages.countDocuments()), (n) => ({
    conversationId: `other-${Math.floor(n / 50)}`,
    scopeId: `C${n % 200}`,
  }));
  await messages.createIndexes(large);
  // Otherwise the turns would compete with writing all this out.
  await messages.db.admin().command({ fsync: 1 });
}

export interface Compacted {
  calls: number;
  parallel: number;
  seconds: number;
  addedMegabytes: number;
  progressUpdates: number;
}

export async function compaction(rig: Rig, length: number): Promise<Compacted> {
  const { slack, modelRequests } = rig;
  const where = await threadOf(rig, length);
  modelRequests.length = 0;
  const before = rig.peakMegabytes();
  const startedAt = Date.now();
  slack.say({ ...where, text: "compact", mention: true });
  await until("the recap", () => slack.calls.some(({ payload }) => payload.includes("Recap from previous")));
  return {
    calls: modelRequests.length,
    parallel: Math.max(...modelRequests.map(({ open }) => open)),
    seconds: (Date.now() - startedAt) / 1000,
    addedMegabytes: rig.peakMegabytes() - before,
    progressUpdates: slack.calls.filter(({ payload }) => /\d+ of \d+ parts/.test(payload)).length,
  };
}
