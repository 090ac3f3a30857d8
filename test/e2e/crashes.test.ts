import { expect, test } from "vitest";
import { Store } from "../../src/db/store.js";
import { runQuorum } from "../support/cli.js";
import { freshDatabaseUri } from "../support/mongo.js";
import { startProcesses } from "../support/processes.js";
import { gate, until } from "../support/team.js";

// Most of each test is spent waiting for a lease to run out, so they run side by side.
const never = gate().opened;
const bodies = (messages) => messages.map(({ body }) => body);

test.concurrent("after kill -9, an answer, a merge and a compaction finish in the same messages, on the embedded database", async (context) => {
  const { chat, models, env, user, channel, start, mention, shown } = await startProcesses(
    context,
    "embedded",
  );
  const first = await start();
  expect(await runQuorum(["start"], env)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("in use by another Quorum"),
  });

  models.respond(({ text }) => (/Chat|End of the/.test(text) ? { chunks: ["Half", never] } : "An answer."));
  const talk = chat.say({ user, channel, text: "One" });
  for (const text of ["Two", "Three"]) chat.say({ user, channel, thread: talk, text });
  mention("compact", talk);
  const threads = [mention("Chat"), mention("/compare --merge Why?"), talk];
  const working = () => threads.flatMap(shown).filter(({ buttons }) => buttons.includes("Stop"));
  await until(() => expect(bodies(working())).toEqual(["Half", "Half", ""]));
  const ids = threads.flatMap(shown).map(({ id }) => id);
  first.child.kill("SIGKILL");

  models.respond(() => "Whole.");
  await start();
  await until(() =>
    expect(threads.map((thread) => shown(thread).at(-1).body)).toEqual([
      "Whole.",
      "Whole.",
      expect.stringContaining("continues in"),
    ]),
  );
  expect(threads.flatMap(shown).map(({ id }) => id)).toEqual(ids);
  expect(working()).toEqual([]);
  await until(() => expect(bodies(shown(chat.threads(channel).at(-1)))).toEqual(["Whole."]));
});

test.concurrent("a request that was stored but not yet handled is replayed, without a second thread", async (context) => {
  const { chat, models, user, channel, start, shown } = await startProcesses(context);
  const first = await start();
  chat.inject(() => {
    if (chat.calls.at(-1)?.kind === "post") first.child.kill("SIGKILL");
    return null;
  });
  chat.command({ user, channel, line: "/quorum ask Why?" });
  await first.exited;
  chat.inject(null);
  expect(chat.threads(channel)).toHaveLength(1);

  await start();
  await until(() => expect(bodies(shown(chat.threads(channel)[0]))).toEqual(["Answer from alpha."]));
  expect(chat.threads(channel)).toHaveLength(1);
  expect(models.requests).toHaveLength(1);
});

test.concurrent("SIGTERM stops intake, lets work finish for the grace period, hands back the rest and exits 0", async (context) => {
  const { chat, models, start, mention, shown } = await startProcesses(context);
  const first = await start("all", { SHUTDOWN_GRACE_SECONDS: "3" });
  const soon = gate();
  models.respond(({ text }) => ({
    chunks: ["Half", text.includes("Quick") ? soon.opened : never, " and half."],
  }));
  const [quick, slow] = [mention("Quick"), mention("Slow")];
  await until(() => expect(bodies([quick, slow].flatMap(shown))).toEqual(["Half", "Half"]));
  first.child.kill("SIGTERM");
  await until(() => expect(chat.connected).toBe(false));
  expect((await first.get("/readyz")).status).toBe(503);
  soon.open();
  expect((await first.exited).code).toBe(0);
  expect(bodies(shown(quick))).toEqual(["Half and half."]);

  models.respond(() => "Whole.");
  await start();
  await until(() => expect(bodies(shown(slow))).toEqual(["Whole."]));
});

test.concurrent("while the database is down people are told and /readyz fails; afterwards all recovers", async (context) => {
  const { chat, models, mongo, user, start, mention, shown } = await startProcesses(context, "own");
  const quorum = await start();
  const rest = gate();
  models.respond(() => ({ chunks: ["Half", rest.opened, " and half."] }));
  const thread = mention("Before");
  await until(() => expect(bodies(shown(thread))).toEqual(["Half"]));
  await mongo.kill();
  rest.open();
  mention("During");
  await until(() => expect(chat.privateReplies(user)[0]?.text).toMatch(/database is unavailable/));
  expect([(await quorum.get("/healthz")).status, (await quorum.get("/readyz")).status]).toEqual([200, 503]);

  await mongo.restart();
  await until(async () => expect((await quorum.get("/readyz")).status).toBe(200));
  const later = mention("After");
  await until(() =>
    expect(bodies([thread, later].flatMap(shown))).toEqual(["Half and half.", "Half and half."]),
  );
  expect(models.requests).toHaveLength(2);
  expect(quorum.output.stderr).not.toMatch(/unhandled|unexpectedly|Before|xoxb/);
});

test.concurrent("when the database freezes, one notice and a 503 come within 10 s; what was refused is not run later", async (context) => {
  const { chat, models, mongo, user, start, mention, shown } = await startProcesses(context, "own");
  const quorum = await start();
  const before = mention("Before");
  await until(() => expect(bodies(shown(before))).toEqual(["Answer from alpha."]));
  mongo.signal("SIGSTOP");
  const frozenAt = Date.now();
  const during = mention("During");
  expect((await quorum.get("/readyz")).status).toBe(503);
  await until(() => expect(chat.privateReplies(user)[0]?.text).toMatch(/could not take that/));
  expect(Date.now() - frozenAt).toBeLessThan(10_000);

  mongo.signal("SIGCONT");
  const store = await Store.open(mongo.uri("quorum"));
  context.onTestFinished(() => store.close());
  await until(async () => expect((await quorum.get("/readyz")).status).toBe(200));
  await until(async () => expect(await store.requests.countOpen("slack")).toBe(0));
  const after = mention("After");
  await until(() => expect(bodies(shown(after))).toEqual(["Answer from alpha."]));
  expect(chat.privateReplies(user)).toHaveLength(1);
  expect(shown(during)).toEqual([]);
  expect(models.requests).toHaveLength(2);
});

test.concurrent("a slow query on a live server is not taken for a freeze", async (context) => {
  const store = await Store.open(freshDatabaseUri());
  context.onTestFinished(() => store.close());
  const slow = store.connection.collection("meta").findOne({ $where: "sleep(5000) || true" });
  expect(await store.isReachable()).toBe(true);
  expect(await slow).not.toBeNull();
});

test.concurrent("with split roles, Stop reaches the worker, and a frozen worker that wakes writes nothing", async (context) => {
  const { chat, models, user, start, mention, shown } = await startProcesses(context, "replica set");
  const [, sleeper] = await Promise.all([
    start("gateway"),
    start("worker", { SLACK_BOT_TOKEN: "", SLACK_APP_TOKEN: "" }),
  ]);
  models.respond(() => ({ chunks: ["Half", never] }));
  const stopped = mention("Stop me");
  await until(() => expect(bodies(shown(stopped))).toEqual(["Half"]));
  chat.press({ user, message: shown(stopped)[0], label: "Stop" });
  await until(() => expect(models.requests[0].closedEarly).toBe(true));

  const stale = gate();
  models.respond(() => ({ chunks: ["Stale", stale.opened, " ending."] }));
  const thread = mention("Freeze");
  await until(() => expect(bodies(shown(thread))).toEqual(["Stale"]));
  sleeper.child.kill("SIGSTOP");
  stale.open();
  const fresh = gate();
  models.respond(() => ({ chunks: ["Fresh", fresh.opened, " ending."] }));
  await start("worker");
  await until(() => expect(bodies(shown(thread))).toEqual(["Fresh"]));

  sleeper.child.kill("SIGCONT");
  sleeper.child.kill("SIGTERM");
  expect((await sleeper.exited).code).toBe(0);
  fresh.open();
  await until(() => expect(bodies(shown(thread))).toEqual(["Fresh ending."]));
  expect(chat.calls.filter(({ payload }) => payload.includes("Stale ending"))).toEqual([]);
});

test("a role on a standalone server is refused", async (context) => {
  const { env } = await startProcesses(context);
  expect(await runQuorum(["start", "--role", "worker"], env)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("replica set"),
  });
});

test.concurrent("a draft that a crash of the database undoes does not hide the ending", async (context) => {
  const { models, mongo, start, mention, shown } = await startProcesses(context, "own");
  await start();
  const rest = gate();
  models.respond(() => ({ chunks: ["Half", rest.opened, " and half."] }));
  const thread = mention("Go");
  await until(() => expect(bodies(shown(thread))).toEqual(["Half"]));
  await mongo.kill();
  rest.open();
  await mongo.restart();
  await until(() =>
    expect(shown(thread)).toMatchObject([{ body: "Half and half.", buttons: ["Second opinion"] }]),
  );
});
