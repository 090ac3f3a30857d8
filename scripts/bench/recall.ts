import { readFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { startApp } from "../../src/app.js";
import { loadConfig } from "../../src/config/config.js";
import { estimateTokens } from "../../src/domain/tokens.js";
import { startModelServer } from "../../test/stand-ins/models.js";
import { startSlack } from "../../test/stand-ins/slack/index.js";
import { startMongo } from "../../test/support/mongo-server.js";
import { channelWithMemory } from "./fill-memory.js";
import { type Dialogue, readLocomo, type Said } from "./locomo.js";
import { until } from "./rig.js";

const TUNED_ON = ["26", "30", "41", "43"];
const MODES = ["channel", "one-channel", "compaction"];
/** Quorum compares a question by meaning with this many of a memory's newest messages. */
const NEWEST_EMBEDDED = 1000;
const {
  values,
  positionals: [folder],
} = parseArgs({
  allowPositionals: true,
  options: {
    mode: { type: "string", default: "channel" },
    unrelated: { type: "string" },
    "embedding-url": { type: "string" },
    "embedding-model": { type: "string", default: "all-MiniLM-L6-v2" },
    tuning: { type: "boolean", default: false },
  },
});
if (!folder || !MODES.includes(values.mode))
  throw new Error(
    `Usage: npm run bench:recall -- FOLDER [--mode ${MODES.join("|")}] [--unrelated FILE] [--embedding-url URL] [--embedding-model NAME] [--tuning]`,
  );
const allDialogues = readLocomo(folder);
const dialogues = allDialogues.filter(({ name }) => TUNED_ON.includes(name) === values.tuning);
/** The first turns of a file in MT-Bench's format. */
const unrelatedQuestions: string[] = values.unrelated
  ? readFileSync(values.unrelated, "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).turns[0])
  : [];

const [mongo, slack, models] = await Promise.all([
  startMongo(),
  startSlack({ rateScale: 10_000 }),
  startModelServer(),
]);
const embeddingUrl = values["embedding-url"];
const config = loadConfig({
  ...slack.env,
  ...(embeddingUrl && {
    PROVIDER_VECTORS_BASE_URL: embeddingUrl,
    EMBEDDING_MODEL: `vectors:${values["embedding-model"]}`,
  }),
  MONGODB_URI: mongo.uri("recall"),
  PROVIDER_LAB_BASE_URL: models.url,
  MODELS: "lab:a",
  USER_REQUESTS_PER_MINUTE: "100000",
  LOG_LEVEL: "error",
});
const app = await startApp(config, { role: "all", console: false, http: false });
const database = app.services.store.jobDatabase;
const messages = database.collection("messages");
const embeddings = database.collection("embeddings");
const isQuiet = async (): Promise<boolean> =>
  !(await messages.findOne({ "place.platform": "slack", dueAt: { $exists: true } }));
// The recap says nothing, so that only recall and the last exchange can bring evidence.
models.respond(() => "Noted.");
const asker = slack.addUser({ name: "Asker", admin: true });
slack.command({ user: asker, channel: slack.addChannel(), line: "/quorum admin models set a context=128k" });
await until("the window", () => slack.privateReplies(asker).length > 0);

interface Result {
  found: number;
  of: number;
  tokens: number;
}

/** Asks a question as if none had been asked before, and returns what the model is given. */
type Ask = (question: string) => Promise<string>;

async function askAt(channel: string, thread: string | undefined, text: string): Promise<string> {
  models.requests.length = 0;
  slack.say({ user: asker, channel, thread, text, mention: true });
  await until("the answer", async () => models.requests.length > 0 && (await isQuiet()));
  await messages.deleteMany({
    workspaceId: "slack:T1",
    scopeId: channel,
    "author.id": asker,
    kind: { $in: ["user", "answer"] },
  });
  return models.requests[0]?.text ?? "";
}

/** Has the first question start the embedding of earlier messages, and waits for so many vectors. */
async function awaitVectors(ask: Ask, count: number): Promise<void> {
  if (!embeddingUrl) return;
  const before = await embeddings.countDocuments();
  await ask("Hello");
  await until("the vectors", async () => (await embeddings.countDocuments()) >= before + count);
}

/** Puts the turns in one thread and compacts it. Each question is then the first after the recap. */
async function afterCompaction(turns: Said[]): Promise<Ask> {
  const channel = slack.addChannel();
  const users = new Map(
    [...new Set(turns.map(({ speaker }) => speaker))].map((name) => [name, slack.addUser({ name })]),
  );
  let source: string | undefined;
  for (const { speaker, text, at } of turns) {
    const id = slack.saidEarlier({ user: users.get(speaker) ?? asker, channel, thread: source }, text, at);
    source ??= id;
  }
  slack.say({ user: asker, channel, thread: source, text: "compact", mention: true });
  await until("the recap", async () => slack.threads(channel).length === 2 && (await isQuiet()));
  const thread = slack.threads(channel)[1];
  const ask: Ask = (question) => askAt(channel, thread, question);
  await awaitVectors(ask, turns.length - 4);
  return ask;
}

/** Makes each session a thread of a channel with a memory. Each question then starts a new thread. */
async function inChannel(turns: Said[]): Promise<Ask> {
  const { channel } = await channelWithMemory(
    slack,
    database,
    turns.map((turn) => ({ ...turn, threadName: turn.session })),
  );
  const { _id: mirrorId } =
    (await database.collection("mirrors").findOne({ "place.channelId": channel })) ?? {};
  const filledAt = new Date();
  const ask: Ask = async (question) => {
    await database.collection("mirroredmessages").deleteMany({ mirrorId, sentAt: { $gte: filledAt } });
    const prompt = await askAt(channel, undefined, question);
    if (prompt.includes("Noted.")) throw new Error("An earlier answer reached the model");
    return prompt;
  };
  await awaitVectors(ask, Math.min(turns.length, NEWEST_EMBEDDED) - 4);
  return ask;
}

async function measure(ask: Ask, { questions }: Dialogue): Promise<Result[]> {
  const results: Result[] = [];
  for (const { question, evidence } of questions) {
    const prompt = await ask(question);
    const found = evidence.filter(({ speaker, text }) => prompt.includes(`${speaker}: ${text}`)).length;
    results.push({ found, of: evidence.length, tokens: estimateTokens(passagesIn(prompt)) });
  }
  return results;
}

const passagesIn = (prompt: string): string =>
  /\[Passages recalled[\s\S]*\[End of the recalled passages\]/.exec(prompt)?.[0] ?? "";

function report(name: string, results: Result[]): void {
  const sum = (of: (result: Result) => number): number =>
    results.reduce((total, result) => total + of(result), 0);
  const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;
  console.log(
    `${name}: ${results.length} questions; evidence given: ${percent(sum(({ found, of }) => found / of) / results.length)} a question, ` +
      `${percent(sum(({ found }) => found) / sum(({ of }) => of))} of all turns; passages of ${Math.round(sum(({ tokens }) => tokens) / results.length)} tokens, ` +
      `at most ${Math.max(...results.map(({ tokens }) => tokens))}; none for ${results.filter(({ tokens }) => tokens === 0).length}`,
  );
}

const all: Result[] = [];
const unrelatedPassages: string[] = [];
const askShared =
  values.mode === "one-channel" && (await inChannel(allDialogues.flatMap(({ turns }) => turns)));
for (const dialogue of dialogues) {
  const ask = askShared || (await (values.mode === "channel" ? inChannel : afterCompaction)(dialogue.turns));
  const results = await measure(ask, dialogue);
  report(dialogue.name, results);
  all.push(...results);
  if (askShared && unrelatedPassages.length > 0) continue;
  for (const question of unrelatedQuestions) unrelatedPassages.push(passagesIn(await ask(question)));
}
report("All", all);
if (values.unrelated)
  console.log(
    `Unrelated questions given passages: ${unrelatedPassages.filter(Boolean).length} of ${unrelatedPassages.length}`,
  );
console.log("This measures what the model is given, not its answers.");
await app.stop(0);
await Promise.all([slack.stop(), models.stop(), mongo.stop()]);
process.exit();
