import { afterEach, expect, test } from "vitest";
import { allFiles, contentToText, omissionNotes } from "../../../src/domain/content.js";
import { cleanUp, started } from "../../stand-ins/discord/rig.js";

afterEach(cleanUp);

const LOG = { name: "a.log", mediaType: "text/plain", bytes: Buffer.from("Failed") };
const CHART = { url: "https://example.com/chart.png", proxy_url: "https://media.discordapp.net/chart.png" };
const text = (content) => ({ type: 10, content });
const answer = (answer_id, words) => ({ answer_id, poll_media: { text: words } });
const account = (content) => [contentToText(content), ...omissionNotes(content)].join("\n");

test.each([
  [
    "an embed",
    { embeds: [{ author: { name: "CI" }, title: "Failed", image: CHART, thumbnail: { url: "logo.png" } }] },
    "[Card, from CI, with chart.png]\nFailed",
  ],
  ["a link to a picture", { embeds: [{ type: "image", thumbnail: CHART }] }, "[Preview, with chart.png]"],
  [
    "a video",
    { embeds: [{ type: "video", provider: { name: "Tube" }, title: "Demo", video: {} }] },
    "[Preview]\nTube\nDemo\nLeft out the video in Demo: I cannot watch videos.",
  ],
  [
    "components",
    {
      components: [
        {
          type: 17,
          components: [
            {
              type: 9,
              components: [text("Down")],
              accessory: { type: 2, label: "Open", url: "https://example.com" },
            },
            { type: 14 },
            { type: 12, items: [{ media: CHART, description: "Load" }, { media: CHART }] },
            { type: 13, name: "b.log", file: { url: "attachment://b.log" } },
            { type: 1, components: [{ type: 3, placeholder: "Mute", options: [{ label: "1 h" }] }] },
            { type: 99 },
          ],
        },
      ],
    },
    "[Card, with chart.png, b.log]\nDown\nButton: Open (https://example.com)\nLoad\nMute\n- 1 h\nLeft out a part of the message: it is of a kind that I cannot read.",
  ],
  [
    "a poll",
    {
      poll: {
        question: { text: "Ship?" },
        answers: [answer(1, "Yes"), answer(2, "No")],
        results: { answer_counts: [{ id: 2, count: 3 }] },
      },
    },
    "[Poll]\nShip?\n- Yes (votes: 0)\n- No (votes: 3)",
  ],
  ["a sticker", { sticker_items: [{ name: "Wave" }] }, "[Preview]\nSticker: Wave"],
  [
    "a forward",
    {
      message_snapshots: [
        {
          message: {
            content: "See",
            attachments: [],
            embeds: [{ image: CHART }],
            components: [text("Down")],
          },
        },
      ],
    },
    "[Forwarded message, with chart.png]\nSee\n\n[Card, with chart.png]\n\n[Card]\nDown",
  ],
])("%s reads the same live, in an edit, in a reply and in history", async (_, shows, expected) => {
  const { discord, platform, events, user, channel, place } = await started();
  const id = discord.say({ user, channel, text: "Look", shows });
  discord.say({ user, channel, text: "Why?", replyTo: id });
  discord.editMessage(id, "Other");
  discord.editMessage(id, "Look");
  await expect.poll(() => events).toHaveLength(4);
  const [past] = await platform.history(place(), 2);
  for (const content of [events[0], events[1].replyTo, events[3], past])
    expect(account(content)).toBe(`Look\n\n${expected}`);
  expect(allFiles(past).map(({ url }) => url)).not.toContain(CHART.url);
});

test("attachments keep their id, real name and description, and a voice message is a clip", async () => {
  const { discord, events, user, channel } = await started();
  const files = [
    { ...LOG, fields: { title: "журнал", description: "Last night" } },
    { ...LOG, name: "voice-message.ogg", fields: { waveform: "AAAA" } },
  ];
  discord.say({ user, channel, text: "", files });
  await expect.poll(() => events).toHaveLength(1);
  expect(events[0].files.map(({ id, name, voice }) => [typeof id, name, voice])).toEqual([
    ["string", "журнал.log", undefined],
    ["string", "voice-message.ogg", {}],
  ]);
  expect(account(events[0])).toBe("[Preview]\nжурнал.log: Last night");
});

test("a preview and a removed file are changes, a new thread is none, and none asks again", async () => {
  const { discord, events, user, channel } = await started();
  const thread = discord.say({ user, channel, text: "Read", mention: true, files: [LOG] });
  discord.say({ user, channel, thread, text: "Reply" });
  discord.addPreview(thread, { type: "article", title: "News" });
  discord.removeFiles(thread);
  discord.say({ user, channel, text: "End" });
  const preview = { type: "change", text: "Read", insets: [{ kind: "preview", text: "News" }] };
  await expect
    .poll(() => events.slice(1))
    .toMatchObject([
      { text: "Reply" },
      { ...preview, files: [{ name: "a.log" }] },
      { ...preview, files: [] },
      { text: "End" },
    ]);
});

test("Quorum's own message comes without its small print, and a deleted one is a gap", async () => {
  const { discord, platform, events, user, channel, place } = await started();
  const own = await platform.post(place(), { body: "Hello", notes: ["$0.01"] }, "own");
  discord.say({ user, channel, text: "Why?", replyTo: own });
  await expect
    .poll(() => events[0]?.replyTo)
    .toMatchObject({ messageId: own, own: true, text: "Hello", insets: [] });
  discord.deleteMessage(own);
  expect((await platform.history(place(), 5)).map(account)).toEqual([
    "Why?\nLeft out the message replied to: it has been deleted.",
  ]);
});

test("history stops before a message, passes over notices, and says when it may not be read", async () => {
  const { discord, platform, user, channel, place } = await started();
  const say = (words, more = {}) => discord.say({ user, channel, text: words, ...more });
  const read = async (...args) => (await platform.history(...args)).map((message) => message.text);
  const [, thread] = [say("One"), say("Two")];
  for (let n = 0; n < 20; n++) say("", { type: 7 });
  const [last, reply] = [say("Three"), say("Reply", { thread })];
  const before = discord.calls.length;
  expect(await read(place(), 1, last)).toEqual(["Two"]);
  expect(discord.calls.length - before).toBeLessThan(7);
  expect(await read(place(), 9, last)).toEqual(["One", "Two"]);
  expect(await read(place(thread), 9, reply)).toEqual(["Two"]);
  expect(await read(place(thread), 9, thread)).toEqual([]);
  discord.deny("ReadMessageHistory", channel);
  await expect(read(place(), 1, last)).rejects.toThrow(/Read Message History/);
});
