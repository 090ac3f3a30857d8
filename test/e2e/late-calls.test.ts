import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { Store } from "../../src/db/store.js";
import { startProcesses } from "../support/processes.js";
import { gate, until } from "../support/team.js";

/** A way to Slack on which the calls that `holds` picks are delayed until `release`, or time out meanwhile. */
async function slowLine({ onTestFinished }, apiUrl, holds, { timesOut = false } = {}) {
  const released = gate();
  const held = [];
  const server = createServer(async (request, response) => {
    const body = await buffer(request);
    const { authorization, "content-type": type = "text/plain" } = request.headers;
    const send = () =>
      fetch(new URL(request.url, apiUrl), {
        method: "POST",
        headers: { authorization, "content-type": type },
        body,
      });
    const isHeld = holds(`${request.url} ${body}`);
    const reply = isHeld ? held[held.push(released.opened.then(send)) - 1] : send();
    if (isHeld && timesOut) return response.writeHead(504).end();
    const text = await reply.then((answer) => answer.text()).catch(() => "");
    response.writeHead(200, { "content-type": "application/json" }).end(text);
  }).listen(0, "127.0.0.1");
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, "listening");
  const url = new URL(apiUrl);
  url.port = server.address().port;
  return {
    env: { SLACK_API_URL: url.href },
    held,
    release() {
      released.open();
      return Promise.allSettled(held);
    },
  };
}

const bodies = (messages) => messages.map(({ body }) => body);

test.concurrent("an edit that timed out and lands after the final text is undone", async (context) => {
  const { models, env, start, mention, shown } = await startProcesses(context);
  const isInterimEdit = (call) => call.includes("chat.update") && call.includes("Stop");
  const line = await slowLine(context, env.SLACK_API_URL, isInterimEdit, { timesOut: true });
  await start("all", line.env);
  const [more, end] = [gate(), gate()];
  models.respond(() => ({ chunks: ["One", more.opened, " two", end.opened, " three."] }));
  const thread = mention("Count");
  await until(() => expect(shown(thread)).toHaveLength(1));
  more.open();
  await until(() => expect(line.held).not.toHaveLength(0));
  end.open();
  const isFinal = () =>
    expect(shown(thread)).toMatchObject([{ body: "One two three.", buttons: ["Second opinion"] }]);
  await until(isFinal);
  await line.release();
  expect(shown(thread)).toMatchObject([{ buttons: ["Stop"] }]);
  await until(isFinal);
});

test.concurrent("an edit that a frozen gateway had under way does not replace the final text", async (context) => {
  const { models, env, start, mention, shown } = await startProcesses(context);
  const line = await slowLine(context, env.SLACK_API_URL, (call) => call.includes("chat.update"));
  const sleeper = await start("all", line.env);
  const more = gate();
  models.respond(() => ({ chunks: ["One", more.opened, " two", gate().opened] }));
  const thread = mention("Count");
  await until(() => expect(shown(thread)).toHaveLength(1));
  more.open();
  await until(() => expect(line.held).toHaveLength(1));
  sleeper.child.kill("SIGSTOP");

  models.respond(() => "Whole.");
  await start();
  await until(() => expect(bodies(shown(thread))).toEqual(["Whole."]));
  await line.release();
  expect(bodies(shown(thread))).not.toEqual(["Whole."]);
  sleeper.child.kill("SIGCONT");
  await until(() => expect(shown(thread)).toMatchObject([{ body: "Whole.", buttons: ["Second opinion"] }]));
});

test.concurrent.for(["read", "lost"])(
  "a post that a frozen gateway had under way is taken back, its reply %s",
  async (reply, context) => {
    const { chat, env, start, mention, shown } = await startProcesses(context);
    const line = await slowLine(context, env.SLACK_API_URL, (call) => call.includes("chat.postMessage"));
    const sleeper = await start("all", line.env);
    const thread = mention("Why?");
    await until(() => expect(line.held).toHaveLength(1));
    sleeper.child.kill("SIGSTOP");

    await start();
    await until(() => expect(bodies(shown(thread))).toEqual(["Answer from alpha."]));
    if (reply === "lost") chat.inject(({ kind }) => (kind === "post" ? "lost-reply" : null));
    await line.release();
    expect(shown(thread)).toHaveLength(2);
    sleeper.child.kill("SIGCONT");
    await until(() => expect(bodies(shown(thread))).toEqual(["Answer from alpha."]));
  },
);

test.concurrent("a frozen gateway that wakes opens no thread for a request that another has handled", async (context) => {
  const { chat, env, user, channel, start, shown } = await startProcesses(context);
  const line = await slowLine(context, env.SLACK_API_URL, (call) => call.includes("First"));
  const sleeper = await start("all", line.env);
  const store = await Store.open(env.MONGODB_URI);
  context.onTestFinished(() => store.close());
  for (const word of ["First", "Second"]) chat.command({ user, channel, line: `/quorum ask ${word}` });
  await until(async () => expect(await store.connection.collection("requests").countDocuments()).toBe(2));
  await until(() => expect(line.held).toHaveLength(1));
  sleeper.child.kill("SIGSTOP");

  await start();
  await until(() => expect(chat.threads(channel).flatMap(shown)).toHaveLength(2));
  sleeper.child.kill("SIGCONT");
  sleeper.child.kill("SIGTERM");
  expect((await sleeper.exited).code).toBe(0);
  expect(bodies(chat.messages(channel))).toEqual(["First", "Second"]);
});

test.concurrent("a removal that a frozen gateway had under way takes no part of the answer that follows", async (context) => {
  const { chat, models, env, user, start, mention, shown } = await startProcesses(context);
  const line = await slowLine(context, env.SLACK_API_URL, (call) => call.includes("chat.delete"));
  const sleeper = await start("all", line.env);
  const long = `${"A long answer. ".repeat(1000)}The end.`;
  models.respond(() => ({ chunks: [long, " More"], intervalMs: 50, reset: true }));
  const thread = mention("Why?");
  await until(() => expect(shown(thread)).toMatchObject([{}, { buttons: ["Retry"] }]));
  models.respond(() => gate().opened);
  chat.press({ user, message: shown(thread)[1], label: "Retry" });
  await until(() => expect(line.held).toHaveLength(1));
  sleeper.child.kill("SIGSTOP");

  // The new gateway must not get to remove the part for its own reasons before the answer is long again.
  chat.inject(({ kind }) => (kind === "remove" && !isAnswered ? "server-error" : null));
  let isAnswered = false;
  models.respond(() => long);
  await start();
  await until(() => expect(models.requests).toHaveLength(3));
  isAnswered = true;
  const isWhole = () => expect(bodies(shown(thread)).join(" ")).toBe(long);
  await until(isWhole);
  await line.release();
  sleeper.child.kill("SIGCONT");
  await until(isWhole);
});

test.concurrent.for(["read", "lost"])(
  "a thread's first message that a frozen gateway had under way is taken back, its reply %s",
  async (reply, context) => {
    const { chat, env, user, channel, start, shown } = await startProcesses(context);
    const line = await slowLine(context, env.SLACK_API_URL, (call) => call.includes("chat.postMessage"));
    const sleeper = await start("all", line.env);
    chat.command({ user, channel, line: "/quorum ask Why?" });
    await until(() => expect(line.held).toHaveLength(1));
    sleeper.child.kill("SIGSTOP");

    await start();
    await until(() => expect(bodies(chat.threads(channel).flatMap(shown))).toEqual(["Answer from alpha."]));
    const threads = chat.threads(channel);
    if (reply === "lost") chat.inject(({ kind }) => (kind === "post" ? "lost-reply" : null));
    await line.release();
    expect(chat.threads(channel)).toHaveLength(2);
    sleeper.child.kill("SIGCONT");
    await until(() => expect(chat.threads(channel)).toEqual(threads));
    expect(bodies(shown(threads[0]))).toEqual(["Answer from alpha."]);
  },
);

test.concurrent("a frozen gateway that wakes begins no compaction for a request that another has taken up", async (context) => {
  const { chat, env, user, channel, start, mention } = await startProcesses(context);
  const line = await slowLine(context, env.SLACK_API_URL, (call) => call.includes("conversations.replies"));
  const sleeper = await start("all", line.env);
  const store = await Store.open(env.MONGODB_URI);
  context.onTestFinished(() => store.close());
  const thread = chat.say({ user, channel, text: "Plans" });
  for (const text of ["Monday?", "Tuesday."]) chat.say({ user, channel, thread, text });
  mention("compact", thread);
  await until(() => expect(line.held).toHaveLength(1));
  sleeper.child.kill("SIGSTOP");

  const leaseEnd = new Date(Date.now() + 600_000);
  await until(async () =>
    expect(await store.requests.claimAbandoned(["slack"], [], leaseEnd)).not.toBeNull(),
  );
  await line.release();
  sleeper.child.kill("SIGCONT");
  sleeper.child.kill("SIGTERM");
  expect((await sleeper.exited).code).toBe(0);
  expect(await store.connection.collection("messages").countDocuments({ kind: "compaction" })).toBe(0);
});
