import { setTimeout as sleep } from "node:timers/promises";
import { MongoClient } from "mongodb";
import { expect, onTestFinished } from "vitest";
import { startApp } from "../../src/app.js";
import { loadConfig } from "../../src/config/config.js";
import { startDiscord } from "../stand-ins/discord/index.js";
import { startModelServer } from "../stand-ins/models.js";
import { startSlack } from "../stand-ins/slack/index.js";
import { borrowDatabaseUri } from "./mongo.js";
import { keepReaders, lendReaders } from "./readers.js";

const STAND_INS = { slack: startSlack, discord: startDiscord };
export const PLATFORMS = Object.keys(STAND_INS);

const PATIENCE_MS = Number(process.env.TEST_PATIENCE_MS ?? 30_000);

/** Tries `check` until it passes, less often the longer that takes: looking costs the CPU that the bot needs. */
export async function until(check) {
  const began = performance.now();
  for (;;) {
    try {
      return await check();
    } catch (error) {
      const waited = performance.now() - began;
      if (waited > PATIENCE_MS) throw error;
      await sleep(Math.min(20 + waited / 5, 200));
    }
  }
}

/** A promise and the function that resolves it, to hold a model's stream open. */
export function gate() {
  let open = () => {};
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { opened, open };
}

/** Quorum in this process, on real MongoDB, with a chat service and a model server on loopback. */
export async function startTeam(
  platform = "slack",
  { env = {}, chat: chatOptions = {}, beforeStart = (_chat, _models) => {} } = {},
) {
  const [chat, models] = await Promise.all([
    STAND_INS[platform]({ rateScale: 100, ...chatOptions }),
    startModelServer(),
  ]);
  const settings = {
    MONGODB_URI: env.MONGODB_URI ?? borrowDatabaseUri(),
    PROVIDER_LAB_BASE_URL: models.url,
    MODELS: "lab:alpha,lab:beta,lab:gamma,lab:llava",
    LOG_LEVEL: process.env.LOG_LEVEL ?? "silent",
    PORT: "0",
    ...chat.env,
    ...env,
  };
  const ann = chat.addUser({ name: "Ann" });
  const bob = chat.addUser({ name: "Bob" });
  const admin = chat.addUser({ name: "Root", admin: true });
  const channel = chat.addChannel();
  beforeStart(chat, models);
  async function start() {
    const started = await startApp(loadConfig(settings), { role: "all", console: false, http: true });
    lendReaders(started.services.files);
    return started;
  }
  function stop() {
    keepReaders(app.services.files);
    return app.stop(0);
  }
  let app = await start();
  onTestFinished(async () => {
    await stop();
    await Promise.all([chat.stop(), models.stop()]);
  });
  let { store } = app.services;
  const rows = (collection, filter = {}) => store.connection.collection(collection).find(filter).toArray();
  const botMessages = (thread, where = channel) =>
    chat.messages(where, thread).filter(({ fromBot }) => fromBot);

  /** Waits until nothing is left to handle, write or show. */
  const quiet = () =>
    until(async () => {
      expect(await rows("requests", { dueAt: { $exists: true } })).toHaveLength(0);
      expect(await rows("messages", { dueAt: { $exists: true } })).toHaveLength(0);
      expect(await rows("messages", { undelivered: true })).toHaveLength(0);
    });

  /** Does something that makes a request, and waits until the bot has handled it. */
  async function send(act) {
    const handled = async () => (await rows("requests", { dueAt: { $exists: false } })).length;
    const before = await handled();
    const result = act();
    await until(async () => expect(await handled()).toBeGreaterThan(before));
    return result;
  }

  /** As `send`, and waits for all that follows. Returns what the person was told in private. */
  async function settle(user, act) {
    const before = chat.privateReplies(user).length;
    await send(act);
    await quiet();
    return chat
      .privateReplies(user)
      .slice(before)
      .map(({ text }) => text)
      .join("\n");
  }

  const run = (line, { user = ann, thread = null, where = channel } = {}) =>
    settle(user, () => chat.command({ user, channel: where, thread, line }));

  return {
    app,
    store,
    settings,
    chat,
    models,
    ann,
    bob,
    admin,
    channel,
    rows,
    botMessages,
    quiet,
    send,
    run,
    /** As `kill -9` and a start once the leases have run out: nothing that Quorum writes on its way down is kept. */
    async crash() {
      const client = await MongoClient.connect(settings.MONGODB_URI);
      const collections = await client.db(store.connection.name).collections();
      const before = await Promise.all(collections.map((each) => each.find().toArray()));
      await stop();
      for (const [index, each] of collections.entries()) {
        await each.deleteMany({});
        if (before[index].length > 0 && each.collectionName !== "leases")
          await each.insertMany(before[index]);
        await each.updateMany({ dueAt: { $exists: true } }, { $set: { dueAt: new Date(0) } });
      }
      await client.close();
      app = await start();
      store = app.services.store;
      Object.assign(this, { app, store });
    },
    /** What people do in `meanwhile` brings no event. */
    async restart(meanwhile = () => {}, changed = {}) {
      await stop();
      await until(() => expect(chat.connected).toBe(false));
      const result = chat.unheard(meanwhile);
      Object.assign(settings, changed);
      app = await start();
      store = app.services.store;
      Object.assign(this, { app, store });
      return result;
    },
    asAdmin: (verb) => run(`/quorum admin ${verb}`, { user: admin }),
    press: (message, label, user = ann) => settle(user, () => chat.press({ user, message, label })),
    /** The newest of the bot's messages in the thread that has this button. */
    withButton: (thread, label) => botMessages(thread).findLast(({ buttons }) => buttons.includes(label)),
    /** Runs a command that opens a thread, and returns the thread. */
    async open(line, options = {}) {
      expect(await run(line, options)).toBe("");
      return chat.threads(options.where ?? channel).at(-1);
    },
    /** Mentions the bot, waits for the answer, and returns the thread. */
    async ask(text, { user = ann, thread = null, files = [], where = channel, replyTo = undefined } = {}) {
      const id = await send(() =>
        chat.say({ user, channel: where, thread, text, files, replyTo, mention: true }),
      );
      await quiet();
      return thread ?? id;
    },
  };
}
