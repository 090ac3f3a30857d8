import { describe, expect, test, vi } from "vitest";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";

describe.each(PLATFORMS)("on %s", (platform) => {
  test("posts whose replies are lost, and server errors, each have one effect", async () => {
    const team = await startTeam(platform);
    const seen = new Set();
    team.chat.inject(({ kind, payload }) => {
      const what = /asked 2|alpha|beta/.exec(payload)?.[0];
      if (kind !== "post" || !what || seen.has(what)) return null;
      seen.add(what);
      return what === "beta" ? "server-error" : "lost-reply";
    });
    const thread = await team.open("/compare --models alpha,beta Why?");
    expect(seen.size).toBe(3);
    expect(team.chat.messages(team.channel)).toHaveLength(1);
    expect(
      team
        .botMessages(thread)
        .slice(0, 2)
        .map(({ body }) => body),
    ).toEqual(["Answer from alpha.", "Answer from beta."]);
    expect(team.botMessages(thread)).toHaveLength(3);
  });

  test("a placeholder that someone deletes does not take the answer with it", async () => {
    const team = await startTeam(platform);
    const rest = gate();
    team.models.respond(() => ({ chunks: ["Half", rest.opened, " and half."] }));
    const thread = await team.send(() =>
      team.chat.say({ user: team.ann, channel: team.channel, text: "Go", mention: true }),
    );
    await until(() => expect(team.botMessages(thread)).toHaveLength(1));
    team.chat.deleteMessage(team.botMessages(thread)[0]);
    rest.open();
    await team.quiet();
    expect(team.botMessages(thread)).toMatchObject([{ body: "Half and half." }]);
  });
});

test("one person's backlog does not make another wait, and the limit on model calls holds", async () => {
  const team = await startTeam("slack", {
    env: { MAX_CONCURRENT_GENERATIONS: "2", USER_REQUESTS_PER_MINUTE: "200" },
  });
  const { chat, models, channel, ann, bob } = team;
  const gates = [gate(), gate(), gate()];
  models.respond(() => ({ chunks: [gates[Math.min(models.requests.length, 3) - 1].opened, "Done."] }));
  for (let n = 0; n < 40; n++) chat.say({ user: ann, channel, text: `Ann ${n}`, mention: true });
  await until(async () => expect(await team.rows("messages", { status: "generating" })).toHaveLength(40));
  const thread = await team.send(() => chat.say({ user: bob, channel, text: "Bob's turn", mention: true }));
  await until(() => expect(team.botMessages(thread)).toHaveLength(1));
  await until(async () => expect(await team.rows("messages", { status: "generating" })).toHaveLength(41));
  expect(models.requests).toHaveLength(2);

  gates[0].open();
  await until(() => expect(models.requests).toHaveLength(3));
  expect(models.requests[2].text).toContain("Bob's turn");
  for (const { open } of gates) open();
  await team.quiet();
  expect(await team.rows("usage")).toHaveLength(41);
});

test("under Slack's limits, more answers than there are edits all land, with no 429", async () => {
  const team = await startTeam("slack", { chat: { rateScale: 1 } });
  const rest = gate();
  team.models.respond(({ model }) => ({ chunks: ["Half", rest.opened, ` of ${model}.`] }));
  const channels = Array.from({ length: 14 }, () => team.chat.addChannel());
  for (const channel of channels)
    team.chat.command({ user: team.ann, channel, line: "/compare --models alpha,beta,gamma,llava Why?" });
  const shown = () =>
    channels.flatMap((channel) =>
      team.chat.threads(channel).flatMap((thread) => team.botMessages(thread, channel)),
    );
  await until(() => expect(new Set(shown().map(({ channel }) => channel)).size).toBe(14));
  await until(() => expect(team.models.requests).toHaveLength(56));
  rest.open();
  await team.quiet();
  expect(shown().filter(({ body }) => /^Half of \w+\.$/.test(body))).toHaveLength(56);
  expect(team.chat.refusals).toEqual([]);
});

test("/metrics counts the queue, first text, tokens, cost, provider errors and 429s", async () => {
  const team = await startTeam();
  const faults = ["rate-limit"];
  team.chat.inject(({ kind }) => (kind === "post" ? faults.shift() : null));
  team.models.respond(({ model }) =>
    model === "beta" ? { status: 401 } : { text: "Yes.", usage: { input: 7, output: 3 } },
  );
  await team.open("/compare --models alpha,beta Why?");
  const metrics = await (await fetch(`http://127.0.0.1:${team.app.port}/metrics`)).text();
  for (const line of [
    "quorum_queue_depth 0",
    "quorum_time_to_first_text_seconds_count 1",
    'quorum_tokens_total{model="lab:alpha",purpose="compare",direction="input"} 7',
    'quorum_provider_errors_total{provider="lab",kind="auth"} 1',
    'quorum_platform_429s_total{platform="slack"} 1',
    "# TYPE quorum_cost_dollars_total counter",
  ]) {
    expect(metrics).toContain(line);
  }
});

test("a request that meets a platform outage is kept, and answered afterwards", async () => {
  const team = await startTeam();
  const { chat, channel, ann: user } = team;
  chat.inject(() => "server-error");
  chat.command({ user, channel, line: "/quorum ask Why?" });
  await until(async () => expect(await team.rows("requests", { postponed: 1 })).toHaveLength(1));
  chat.inject(null);
  await team.quiet();
  expect(chat.threads(channel).map((thread) => team.botMessages(thread))).toMatchObject([
    [{ body: "Answer from alpha." }],
  ]);
});

test("a compaction that meets a platform outage opens its thread afterwards, once", async () => {
  const team = await startTeam();
  const thread = await team.ask("One");
  await team.ask("Two", { thread });
  const isRoot = ({ kind, payload }) => kind === "post" && payload.includes("Carry on there");
  // More failures than one try at opening a thread outlasts, with the short waits that a 429 names.
  team.chat.inject((call) => (isRoot(call) && team.chat.injected.length < 7 ? "rate-limit" : null));
  await team.ask("compact", { thread });
  expect(team.chat.injected).toHaveLength(7);
  expect(team.botMessages(thread).at(-1).body).toContain("continues in");
  expect(team.chat.threads(team.channel)).toHaveLength(2);
});

test("when the platform refuses an answer's final text, its placeholder says so and offers it in private", async () => {
  const team = await startTeam("discord");
  const rest = gate();
  team.models.respond(() => ({ chunks: ["Half", rest.opened, " forbidden."] }));
  const thread = await team.send(() =>
    team.chat.say({ user: team.ann, channel: team.channel, text: "Go", mention: true }),
  );
  await until(() => expect(team.botMessages(thread)).toHaveLength(1));
  team.chat.inject(({ kind, payload }) =>
    kind === "edit" && payload.includes("forbidden") ? "refuse" : null,
  );
  rest.open();
  await until(() =>
    expect(team.botMessages(thread)).toMatchObject([
      { body: expect.stringContaining("could not show"), buttons: ["Show original"] },
    ]),
  );
  team.chat.inject(null);
  expect(await team.press(team.botMessages(thread)[0], "Show original")).toContain("Half forbidden.");
});

test("a retry that is replayed after a crash answers once", async () => {
  const team = await startTeam();
  team.models.respond(() => (team.models.requests.length === 1 ? { status: 400 } : "Mended."));
  const thread = await team.ask("Go");
  const { requests } = team.store;
  vi.spyOn(requests, "markHandled").mockImplementationOnce(async (id) => {
    await until(() => expect(team.botMessages(thread)[0].body).toBe("Mended."));
    await requests.postpone({ _id: id, tries: 1 }, new Date());
  });
  await team.ask("retry", { thread });
  expect(team.botMessages(thread)).toHaveLength(1);
  expect(team.models.requests).toHaveLength(2);
});

test("a compaction's own request, replayed after it has ended and more was said, adds nothing", async () => {
  const team = await startTeam("discord");
  const thread = await team.ask("One");
  await team.ask("Two", { thread });
  const { requests } = team.store;
  vi.spyOn(requests, "markHandled").mockImplementationOnce(async (id) => {
    await until(() => expect(team.botMessages(thread).at(-1).body).toContain("continues in"));
    const [{ conversationId }] = await team.rows("messages", { kind: "compaction" });
    await team.store.conversations.recordActivity(conversationId, []);
    await requests.postpone({ _id: id, tries: 1 }, new Date());
  });
  await team.ask("compact", { thread });
  expect(team.botMessages(thread)).toHaveLength(3);
});

test("a channel's posts go to people in turn", async () => {
  const team = await startTeam("slack", { chat: { rateScale: 1 }, env: { USER_REQUESTS_PER_MINUTE: "200" } });
  const { chat, channel, ann, bob } = team;
  for (let n = 0; n < 30; n++) chat.command({ user: ann, channel, line: `/compare Ann ${n}` });
  const posts = () => chat.calls.filter(({ kind }) => kind === "post").length;
  await until(() => expect(posts()).toBeGreaterThanOrEqual(5));
  chat.command({ user: bob, channel, line: "/quorum ask Bob's turn" });
  await until(async () => expect(await team.rows("requests")).toHaveLength(31));
  // The channel takes five posts at a time. Bob's two each go in the next five, however late his request came.
  const before = Math.ceil(posts() / 5) * 5;
  const root = () => chat.messages(channel).find(({ text }) => text.includes("Bob's turn"));
  await until(() => expect(team.botMessages(root().id)).toHaveLength(1));
  expect(posts()).toBeLessThanOrEqual(before + 10);
});

test("Discord being down at start-up delays only Discord, and a direct message outlasts a short outage", async () => {
  const team = await startTeam("discord", { beforeStart: (chat) => chat.inject(() => "server-error") });
  const { chat, ann: user } = team;
  expect((await fetch(`http://127.0.0.1:${team.app.port}/readyz`)).status).toBe(503);
  chat.inject(null);
  await until(() => expect(chat.connected).toBe(true));

  let failures = 4;
  chat.inject(() => (failures-- > 0 ? "server-error" : null));
  const channel = chat.directChannel(user);
  chat.say({ user, channel, text: "Hello?" });
  await until(() => expect(team.botMessages(null, channel).at(-1)?.body).toBe("Answer from alpha."));
});
