import { mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import { startModelServer } from "../stand-ins/models.js";
import { startSlack } from "../stand-ins/slack/index.js";
import { spawnQuorum } from "./cli.js";
import { freshDatabaseUri } from "./mongo.js";
import { startMongo } from "./mongo-server.js";
import { SCRATCH } from "./scratch.js";

/** Slack and a model server for Quorum processes that a test starts, signals and kills itself. */
export async function startProcesses({ onTestFinished }, database = "shared") {
  const [chat, models] = await Promise.all([startSlack({ rateScale: 100 }), startModelServer()]);
  const mongo = ["own", "replica set"].includes(database)
    ? await startMongo({ replicaSet: database !== "own", folder: SCRATCH })
    : undefined;
  const folder = await mkdtemp(join(SCRATCH, "quorum-"));
  const storage =
    database === "embedded"
      ? { DATA_DIR: folder }
      : { MONGODB_URI: mongo?.uri("quorum") ?? freshDatabaseUri() };
  const env = {
    ...chat.env,
    ...storage,
    PROVIDER_LAB_BASE_URL: models.url,
    MODELS: "lab:alpha,lab:beta",
    PORT: "0",
  };
  const running = [];
  onTestFinished(async () => {
    for (const { child } of running) child.kill(database === "embedded" ? "SIGTERM" : "SIGKILL");
    await Promise.all(running.map(({ exited }) => exited));
    await Promise.all([
      chat.stop(),
      models.stop(),
      mongo?.stop(),
      rm(folder, { recursive: true, force: true }),
    ]);
  });
  const user = chat.addUser({ name: "Ann" });
  const channel = chat.addChannel();

  return {
    chat,
    models,
    mongo,
    env,
    user,
    channel,
    async start(role = "all", more = {}) {
      const quorum = spawnQuorum(["start", "--role", role], { ...env, ...more });
      running.push(quorum);
      const port = await quorum.ready();
      return { ...quorum, get: (path) => fetch(`http://127.0.0.1:${port}${path}`) };
    },
    mention: (text, thread = null) => chat.say({ user, channel, thread, text, mention: true }),
    shown: (thread) => chat.messages(channel, thread).filter(({ fromBot }) => fromBot),
  };
}
