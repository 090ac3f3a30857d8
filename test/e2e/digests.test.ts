import { describe, expect, test } from "vitest";
import { startDueDigests } from "../../src/features/digest/schedule.js";
import { runCleanUpJob } from "../../src/features/record/retention.js";
import { isRead } from "../stand-ins/chat.js";
import { hoursAgo } from "../support/memory.js";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";
import { expectGone, forget, holding } from "../support/words.js";

const DAY_MS = 24 * 3600_000;

/** Returns the number under which a digest's prompt lists a message. */
const numberOf = (prompt, text) => new RegExp(`\\[(m\\d+),[^\\n]*\\n${text}`).exec(prompt)?.[1];
const lastPrivate = (team, user = team.ann) => team.chat.privateReplies(user).at(-1);
const digestsPosted = (team) => team.botMessages(null).filter(({ heading }) => heading.startsWith("Digest"));

async function startBusyTeam(platform = "slack", options = {}) {
  const team = await startTeam(platform, {
    ...options,
    env: { USER_REQUESTS_PER_MINUTE: "1000", ...options.env },
  });
  const { chat, channel, ann, bob, models } = team;
  const say = (text, hours, thread = null) =>
    chat.saidEarlier({ user: bob, channel, thread }, text, hoursAgo(hours));
  say("Stale news", 60);
  const oldRoot = say("Which database?", 50);
  const ids = {
    decision: say("We go with Postgres", 5, oldRoot),
    question: say("Who books the venue?", 4),
    mention: say(`${chat.mentionOf(ann)} please review the walrus plan`, 3),
  };
  models.respond(
    ({ text }) =>
      `### Decisions\n- Postgres it is [${numberOf(text, "We go with")}]\n### Open questions\n- The venue, see [this](https://evil.example/x) or https://evil.example/y, @here <@${bob}> [${numberOf(text, "Who books")}, m999]\n### Also discussed\n- Unicorns fly`,
  );
  return Object.assign(team, { ids });
}

test("a digest says when its model was cut off, and when a link is only the closest match", async () => {
  const team = await startBusyTeam();
  await team.run("/quorum digest");
  expect(lastPrivate(team).text).not.toMatch(/cut off|no source/);

  team.models.respond(() => ({
    text: "- The venue is on the moon\n- The venue is not",
    finishReason: "length",
  }));
  await team.run("/quorum digest");
  expect(lastPrivate(team).notes.slice(1, -1)).toEqual([
    expect.stringContaining("cut off at its length limit"),
    expect.stringContaining("no source for 1 point"),
  ]);
  expect(lastPrivate(team).bodyLinks.map(({ label }) => label)).toEqual(["open", "closest match"]);
});

test("a digest says when the notes on one of its parts were cut off", async () => {
  const team = await startBusyTeam();
  await team.asAdmin("models set alpha context=4k");
  await team.asAdmin("defaults summary=alpha");
  for (let n = 0; n < 60; n++)
    team.chat.saidEarlier(
      { user: team.bob, channel: team.channel },
      `Update ${n}. ${"Detail. ".repeat(40)}`,
      hoursAgo(1),
    );
  team.models.respond(({ text }) => ({
    text: "- An update [m1]",
    finishReason: text.includes("Update 59.") ? "length" : "stop",
  }));
  await team.run("/quorum digest");
  expect(team.models.requests.at(-1).text).not.toContain("Update 59.");
  expect(lastPrivate(team).text).toMatch(/An update.*cut off at its length limit/s);
});

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a digest goes to the asker alone, links each point to its message, and leaves nothing stored", async () => {
    const team = await startBusyTeam(platform);
    const { chat, models, ids } = team;
    await team.run("/quorum digest --focus the venue");
    expect(models.requests).toHaveLength(1);
    expect(models.requests[0].text).toMatch(/We go with Postgres[\s\S]*the venue$/);
    expect(models.requests[0].text).not.toContain("Stale");

    const digest = lastPrivate(team);
    expect(digest.body).toMatch(
      /Mentions of you\n.*Bob.*walrus plan[\s\S]*Decisions\n- Postgres it is[\s\S]*Open questions\n- The venue/,
    );
    expect(digest.bodyLinks.map(({ url }) => url)).toEqual(
      [ids.mention, ids.decision, ids.question].map(chat.linkToMessage),
    );
    expect(digest.text).not.toMatch(/evil|Unicorns/);
    expect(digest.text).toMatch(/Covers 3 messages[\s\S]*left out 1 point/);
    expect(digestsPosted(team)).toEqual([]);
    expect(chat.notified).toEqual([]);
    expect(chat.refusals).toEqual([]);
    for (const word of ["Postgres", "walrus", "venue"]) expect(await holding(team, word), word).toEqual([]);
    expect(await team.rows("usage", { purpose: "digest" })).toHaveLength(1);
    // A digest is no conversation that later commands could act on.
    expect(await team.run("/quorum export")).toContain("you have no conversation");
  });

  test("a shared digest is posted once, pings nobody and quotes no message", async () => {
    const team = await startBusyTeam(platform);
    await team.run("/quorum digest 3d --share");
    const [digest, ...others] = digestsPosted(team);
    expect(others).toEqual([]);
    expect(digest.text).toMatch(
      /Mentions of.*Ann[\s\S]*Postgres it is[\s\S]*Covers 5 messages[\s\S]*Shared by Ann/,
    );
    expect(await holding(team, "walrus")).toEqual([]);
    expect(team.chat.notified).toEqual([]);
  });

  test("bad input gets a private sentence, and calls no model", async () => {
    const team = await startBusyTeam(platform);
    expect(await team.run("/quorum digest whenever --share")).toContain("cannot read `whenever` as a period");
    expect(await team.run("/quorum digest 2999-01-01")).toContain("lies in the future");
    expect(await team.run("/quorum digest 1h --share")).toContain("Nobody has written");
    expect(await team.run("/quorum digest", { where: team.chat.directChannel(team.ann) })).toContain(
      "summarises a channel",
    );
    expect(await team.asAdmin("digest daily 09:00 Mars/Olympus")).toContain("do not know the time zone");
    expect(await team.asAdmin("digest hourly")).toContain("cannot read `hourly` as a schedule");
    team.chat.inject((call) => (isRead(call) ? "refuse" : null));
    expect(await team.run("/quorum digest --share")).toContain("I cannot read this channel");
    expect(await team.asAdmin("digest daily 09:00")).toContain("I cannot read this channel");
    expect(team.models.requests).toEqual([]);
    expect(digestsPosted(team)).toEqual([]);
    expect(await team.rows("digestschedules")).toEqual([]);
  });

  test("a private digest survives a crash, without what was deleted meanwhile", async () => {
    const team = await startBusyTeam(platform);
    const { chat, channel, ann, models } = team;
    models.respond(() => ({ chunks: [gate().opened] }));
    chat.command({ user: ann, channel, line: "/quorum digest" });
    await until(() => expect(models.requests).toHaveLength(1));
    chat.unheard(() => chat.deleteMessage(team.ids.question));
    models.respond(() => "- Postgres won [m1]");
    await team.crash();
    await team.quiet();
    expect(models.requests.at(-1).text).not.toContain("venue");
    // Discord's way to reply in private does not outlast the process, so there it is a direct message.
    const received = [...chat.privateReplies(ann), ...chat.messages(chat.directChannel(ann))];
    expect(received.filter(({ text }) => text.includes("Postgres won"))).toHaveLength(1);
    expect(
      team
        .botMessages(null)
        .map(({ text }) => text)
        .join(),
    ).not.toContain("Postgres");
  });

  test("a private digest can be stopped and retried, and holds up none of its asker's requests", async () => {
    const team = await startBusyTeam(platform);
    const { chat, channel, ann, models } = team;
    models.respond(() => ({ chunks: [gate().opened] }));
    chat.command({ user: ann, channel, line: "/quorum digest" });
    await until(() => expect(models.requests).toHaveLength(1));
    chat.press({ user: ann, message: lastPrivate(team), label: "Stop" });
    await until(() => expect(lastPrivate(team).text).toContain("Stopped by Ann"));
    await team.quiet();
    expect(await holding(team, "Postgres")).toEqual([]);
    models.respond(() => "- Postgres won [m1]");
    expect(await team.press(lastPrivate(team), "Retry")).toContain("Postgres won");
    expect(digestsPosted(team)).toEqual([]);
  });

  test("each scheduled period is posted once, and a quiet one not at all", async () => {
    const team = await startBusyTeam(platform);
    const { models } = team;
    expect(await team.asAdmin("digest weekly monday 09:00 europe/berlin")).toContain(
      "every Monday at 09:00 (`Europe/Berlin`)",
    );
    await team.asAdmin(`digest daily ${hoursAgo(1).toISOString().slice(11, 16)} UTC`);
    const schedules = () => team.store.connection.collection("digestschedules");
    const { nextAt } = await schedules().findOne();
    const due = { nextAt: new Date(nextAt - DAY_MS), coveredUntil: new Date(nextAt - 2 * DAY_MS) };
    await schedules().updateOne({}, { $set: due });
    await Promise.all([startDueDigests(team.app.services), startDueDigests(team.app.services)]);
    await team.quiet();
    // As after a crash between storing the digest and moving the schedule on.
    await schedules().updateOne({}, { $set: due });
    await team.restart();
    await until(async () => expect((await schedules().findOne()).nextAt).toEqual(nextAt));
    await team.quiet();
    expect(digestsPosted(team).map(({ text }) => text)).toEqual([
      expect.stringMatching(/Postgres it is[\s\S]*Covers 3 messages/),
    ]);
    expect(digestsPosted(team)[0].text).not.toContain("Mentions");

    // The only new message is the digest itself.
    await startDueDigests(team.app.services, nextAt);
    await team.quiet();
    expect(digestsPosted(team)).toHaveLength(1);
    expect(models.requests).toHaveLength(1);
    expect(await team.rows("usage")).toHaveLength(1);
    expect(team.chat.notified).toEqual([]);
    expect(await team.asAdmin("digest off")).toContain("no scheduled digest");
    expect(await team.rows("digestschedules")).toEqual([]);
  });
});

test("the period is in the asker's time zone", async () => {
  const team = await startBusyTeam();
  const user = team.chat.addUser({ name: "Kiri", timeZone: "Pacific/Auckland" });
  expect(await team.run("/quorum digest yesterday", { user })).toMatch(
    /Digest since \w+ [\d-]+ 00:00 \(Pacific\/Auckland\)/,
  );
});

test("a period of over 10,000 messages is refused in private", async () => {
  const team = await startTeam("slack");
  const start = +hoursAgo(12);
  for (let n = 0; n <= 10_000; n++)
    team.chat.saidEarlier({ user: team.bob, channel: team.channel }, "x", new Date(start + n * 1000));
  expect(await team.run("/quorum digest --share")).toContain("more than 10,000 messages");
  expect(team.models.requests).toEqual([]);
  expect(digestsPosted(team)).toEqual([]);
  expect(await team.rows("mirroredmessages")).toEqual([]);
});

test("a period that does not fit the window is summarised in parts, and says what it could not read", async () => {
  const team = await startBusyTeam();
  const { chat, channel, bob, models } = team;
  await team.asAdmin("models set alpha context=4k");
  await team.asAdmin("defaults summary=alpha");
  const ids = Array.from({ length: 60 }, (_, n) =>
    chat.saidEarlier(
      { user: bob, channel },
      `Update ${n}. ${"Some detail. ".repeat(30)}`,
      hoursAgo(2 - n / 100),
    ),
  );
  chat.say({
    user: bob,
    channel,
    text: "Plan",
    files: [{ name: "plan.pdf", mediaType: "application/pdf", bytes: Buffer.from("x") }],
  });
  chat.inject(({ method }) => (method === "conversations.replies" ? "refuse" : null));
  models.respond(
    ({ text }) =>
      `- The last update [${numberOf(text, "Update 59") ?? /last update \[(m\d+)/.exec(text)?.[1] ?? "none"}]`,
  );
  const digest = await team.run("/quorum digest");
  expect(models.requests.length).toBeGreaterThan(2);
  expect(lastPrivate(team).bodyLinks[1].url).toBe(chat.linkToMessage(ids[59]));
  expect(digest).toMatch(/did not read 1 attachment[\s\S]*could not read 1 thread/);
  expect(await team.rows("attachments")).toEqual([]);
});

test("a scheduled digest that the budget refuses says so, and can be retried", async () => {
  const team = await startBusyTeam();
  await team.asAdmin("models set alpha input=1 output=1");
  await team.asAdmin("defaults summary=alpha");
  await team.asAdmin("budget set 0.000001");
  await team.asAdmin(`digest daily ${hoursAgo(6).toISOString().slice(11, 16)}`);
  await startDueDigests(team.app.services, new Date(Date.now() + DAY_MS));
  await team.quiet();
  expect(team.models.requests).toEqual([]);
  expect(digestsPosted(team)[0].text).toContain("budget");
  await team.asAdmin("budget set 5");
  await team.press(digestsPosted(team)[0], "Retry");
  expect(digestsPosted(team).map(({ text }) => text)).toEqual([expect.stringContaining("Postgres it is")]);
});

test("a message that keeps being edited is left out in the end", async () => {
  const team = await startBusyTeam();
  const { chat, models } = team;
  models.respond(async () => {
    const text = `Venue, take ${models.requests.length}`;
    chat.editMessage(team.ids.question, text);
    await until(async () => expect(await team.rows("mirroredmessages", { text })).toHaveLength(1));
    return "- Postgres won [m2]";
  });
  expect(await team.run("/quorum digest")).toMatch(
    /Summary\n- Postgres won[\s\S]*Left out 1 message: edited/,
  );
  expect(models.requests).toHaveLength(3);
});

test("a mention can ask for a digest, which marks questions to the bot and says that it left a forgotten thread out", async () => {
  const team = await startBusyTeam();
  await team.ask("Which port is it?");
  await forget(team, "/quorum forget", { thread: await team.ask("Is the heron secret?") });
  await team.ask("digest since last monday --focus ports");
  expect(team.models.requests.at(-1).text).toMatch(/asking the bot.*\nWhich port is it\?[\s\S]*: ports$/);
  expect(team.models.requests.at(-1).text).not.toContain("heron");
  expect(lastPrivate(team).text).toContain("threads that have been forgotten");
});

test("a digest that nobody can delete in the chat does not stay stored", async () => {
  const team = await startBusyTeam("discord");
  const thread = await team.ask("Hello");
  await team.run("/quorum digest --share", { thread });
  await expectGone(team, "Postgres it is", () => team.chat.deleteThread(team.channel, thread));

  team.models.respond(() => ({ status: 400 }));
  await team.run("/quorum digest --focus herons");
  await team.store.connection.collection("messages").updateMany({}, { $set: { createdAt: hoursAgo(25) } });
  await expectGone(team, "herons", () => runCleanUpJob(team.app.services));
});

test("on Discord, someone who may not read a channel's history gets no digest of it", async () => {
  const team = await startBusyTeam("discord");
  team.chat.deny("ReadMessageHistory", team.channel, team.ann);
  expect(await team.run("/quorum digest")).toContain("You may not read this channel's history");
  expect(team.models.requests).toEqual([]);
});
