import { parseArgs } from "node:util";
import { startApp } from "../../src/app.js";
import { loadConfig } from "../../src/config/config.js";
import { estimateTokens } from "../../src/domain/tokens.js";
import { startModelServer } from "../../test/stand-ins/models.js";
import { startSlack } from "../../test/stand-ins/slack/index.js";
import { startMongo } from "../../test/support/mongo-server.js";
import { type Dialogue, readLocomo } from "./locomo.js";
import { until } from "./rig.js";

const TUNED_ON = ["26", "30", "41", "43"];
const {
  values,
  positionals: [folder],
} = parseArgs({
  allowPositionals: true,
  options: {
    "embedding-url": { type: "string" },
    "embedding-model": { type: "string", default: "all-MiniLM-L6-v2" },
    tuning: { type: "boolean", default: false },
  },
});
if (!folder)
  throw new Error(
    "Usage: npm run bench:recall -- FOLDER [--embedding-url URL] [--embedding-model NAME] [--tuning]",
  );
const dialogues = readLocomo(folder).filter(({ name }) => TUNED_ON.includes(name) === values.tuning);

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
const { connection } = app.services.store;
const messages = connection.collection("messages");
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

async function measure({ turns, questions }: Dialogue): Promise<Result[]> {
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

  const ask = async (text: string): Promise<string> => {
    models.requests.length = 0;
    slack.say({ user: asker, channel, thread, text, mention: true });
    await until("the answer", async () => models.requests.length > 0 && (await isQuiet()));
    // Each question is asked as the first after the recap.
    await messages.deleteMany({
      workspaceId: "slack:T1",
      scopeId: channel,
      "author.id": asker,
      kind: { $in: ["user", "answer"] },
    });
    return models.requests[0]?.text ?? "";
  };
  if (embeddingUrl) {
    await ask("Hello");
    const embedded = connection.collection("embeddings");
    const { conversationId } = (await messages.findOne({ scopeId: channel, kind: "compaction" })) ?? {};
    await until(
      "the vectors",
      async () => (await embedded.countDocuments({ conversationId })) >= turns.length - 4,
    );
  }
  const results: Result[] = [];
  for (const { question, evidence } of questions) {
    const prompt = await ask(question);
    const found = evidence.filter(({ speaker, text }) => prompt.includes(`${speaker}: ${text}`)).length;
    results.push({ found, of: evidence.length, tokens: estimateTokens(prompt) });
  }
  return results;
}

function report(name: string, results: Result[]): void {
  const sum = (of: (result: Result) => number): number =>
    results.reduce((total, result) => total + of(result), 0);
  const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;
  console.log(
    `${name}: ${results.length} questions; evidence given: ${percent(sum(({ found, of }) => found / of) / results.length)} a question, ` +
      `${percent(sum(({ found }) => found) / sum(({ of }) => of))} of all turns; prompts of ${Math.round(sum(({ tokens }) => tokens) / results.length)} tokens`,
  );
}

const all: Result[] = [];
for (const dialogue of dialogues) {
  const results = await measure(dialogue);
  report(dialogue.name, results);
  all.push(...results);
}
report("All", all);
console.log("This measures what the model is given, not its answers.");
await app.stop(0);
await Promise.all([slack.stop(), models.stop(), mongo.stop()]);
process.exit();
