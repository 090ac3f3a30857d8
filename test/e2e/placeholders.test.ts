import { describe, expect, test } from "vitest";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a queued turn says that it waits, and leaves only its answer, in its place", async () => {
    const team = await startTeam(platform);
    const speaker = { user: team.ann, channel: team.channel, mention: true };
    const hold = gate();
    team.models.respond(({ text }) =>
      text.includes("Two") ? "Second." : { chunks: ["First", hold.opened, "."] },
    );
    const thread = await team.send(() =>
      team.chat.say({ ...speaker, text: "/compare --models alpha,beta One" }),
    );
    team.chat.say({ ...speaker, thread, text: "Two" });
    await until(() => expect(team.botMessages(thread).at(-1)?.text).toContain("waiting for its turn"));
    hold.open();
    await team.quiet();
    expect(team.botMessages(thread).map(({ body }) => body)).toEqual([
      "First.",
      "First.",
      "Which answer is best?",
      "Second.",
    ]);
    expect(await team.rows("messages", { kind: "answer" })).toHaveLength(3);
  });

  test("a sign of life whose removal is reported late, its reply lost, takes no answer with it", async () => {
    const team = await startTeam(platform);
    const { chat } = team;
    const speaker = { user: team.ann, channel: team.channel, mention: true };
    const [first, reported] = [gate(), gate()];
    team.models.respond(({ text }) => (text.includes("Two") ? "Second." : first.opened.then(() => "First.")));
    const thread = await team.send(() => chat.say({ ...speaker, text: "One" }));
    chat.say({ ...speaker, thread, text: "Two" });
    await until(() => expect(team.botMessages(thread).at(-1)?.text).toContain("waiting for its turn"));

    chat.holdEvents(reported.opened);
    chat.inject(({ kind }) => {
      if (chat.injected.length > 0) return kind === "other" ? null : "server-error";
      return kind === "remove" ? "lost-reply" : null;
    });
    first.open();
    await until(async () => expect(await team.rows("messages", { text: "Second." })).toHaveLength(1));
    const { length } = chat.injected;
    await until(() => expect(chat.injected.length).toBeGreaterThan(length + 1));
    reported.open();
    await team.send(() => chat.say({ ...speaker, thread, text: "/quorum pins" }));
    chat.inject(null);
    await team.quiet();
    expect(team.botMessages(thread).map(({ body }) => body)).toEqual(
      expect.arrayContaining(["First.", "Second."]),
    );
    expect(await team.rows("messages", { kind: "answer" })).toHaveLength(2);
  });
});

test("with no edits to spare for streaming, a comparison shows one sign of life, and a vote's edit is kept for it", async () => {
  const team = await startTeam("slack", { chat: { rateScale: 1 } });
  const hold = gate();
  team.models.respond(() => ({ chunks: ["Half", hold.opened, " and half."] }));
  const threads = Array.from({ length: 12 }, () => {
    const channel = team.chat.addChannel();
    return [team.chat.say({ user: team.ann, channel, text: "/compare Why?", mention: true }), channel];
  });
  const shown = () => threads.map((thread) => team.botMessages(...thread));
  await until(() => expect(shown().filter(({ length }) => length === 0)).toEqual([]));
  expect(
    shown().filter(([only, other]) => !other && only.text.includes("The models are writing")).length,
  ).toBeGreaterThan(0);
  hold.open();
  await team.quiet();
  for (const messages of shown())
    expect(messages.map(({ body }) => body)).toEqual([
      ...Array(3).fill("Half and half."),
      "Which answer is best?",
    ]);

  for (const messages of shown()) await team.press(messages[3], "Vote A");
  expect(shown().map((messages) => messages[3].notes)).toEqual(Array(12).fill(["1 vote: A 1"]));
  expect(team.chat.refusals).toEqual([]);
});

test("a sign of life shows each blind answer's opening as it begins, and its Stop ends them all", async () => {
  const team = await startTeam("slack", { chat: { rateScale: 1 } });
  const [late, never] = [gate(), gate()];
  team.models.respond(({ model }) => ({
    chunks: [
      ...(model === "beta" ? [late.opened] : []),
      `I am ${model}. **Hello** <!channel>. `,
      never.opened,
    ],
  }));
  const threads = Array.from({ length: 12 }, () => {
    const channel = team.chat.addChannel();
    const text = "/compare --blind --models alpha,beta Why?";
    return [team.chat.say({ user: team.ann, channel, text, mention: true }), channel];
  });
  const signed = await until(() => {
    const found = threads.find((thread) => {
      const [only, other] = team.botMessages(...thread);
      return !other && only?.notes.length === 2;
    });
    expect(found).toBeDefined();
    return found;
  });
  late.open();
  const sign = await until(() => {
    const [only] = team.botMessages(...signed);
    expect(only.notes).toEqual([
      expect.stringMatching(/^Answer A: “I am .*Hello <!channel>/),
      expect.stringMatching(/^Answer B: “I am .*Hello <!channel>/),
      expect.stringContaining("The models are writing"),
    ]);
    return only;
  });
  expect(sign.text).not.toMatch(/alpha|beta/);
  expect(team.chat.notified).toEqual([]);

  await team.send(() => team.chat.press({ user: team.bob, message: sign, label: "Stop" }));
  await until(() =>
    expect(team.botMessages(...signed).filter(({ text }) => text.includes("Stopped by Bob"))).toHaveLength(2),
  );
  expect(await team.rows("messages", { status: "stopped" })).toHaveLength(2);
  never.open();
  await team.quiet();
  expect(
    team
      .botMessages(...signed)
      .map(({ text }) => text)
      .join(),
  ).not.toContain("are writing");
  expect(team.chat.refusals).toEqual([]);
});

test("a sign of life that cannot be removed becomes the answer, which can then be deleted", async () => {
  const team = await startTeam();
  const speaker = { user: team.ann, channel: team.channel, mention: true };
  const hold = gate();
  team.models.respond(({ text }) => (text.includes("Two") ? "Second." : hold.opened.then(() => "First.")));
  const thread = await team.send(() => team.chat.say({ ...speaker, text: "One" }));
  team.chat.say({ ...speaker, thread, text: "Two" });
  await until(() => expect(team.botMessages(thread).at(-1)?.text).toContain("waiting for its turn"));
  team.chat.inject(({ kind }) => (kind === "remove" ? "refuse" : null));
  hold.open();
  await team.quiet();
  expect(team.botMessages(thread).map(({ body }) => body)).toEqual(["First.", "Second."]);
  team.chat.deleteMessage(team.botMessages(thread)[1]);
  await until(async () => expect(await team.rows("messages", { kind: "answer" })).toHaveLength(1));
});
