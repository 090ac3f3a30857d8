import { expect, test } from "vitest";
import { startTeam, until } from "../support/team.js";

const file = (name, text) => ({ name, mediaType: "text/plain", bytes: Buffer.from(text) });

async function setUp(options) {
  const team = await startTeam("discord", options);
  const { chat, channel, ann, bob, models } = team;
  return {
    ...team,
    post: (message) => chat.say({ user: bob, channel, text: "", ...message }),
    /** Ann mentions the bot. Returns her message's id and what the model got. */
    async mention(text, more = {}) {
      const id = await team.send(() => chat.say({ user: ann, channel, text, mention: true, ...more }));
      await team.quiet();
      return { id, ...models.requests.at(-1) };
    },
  };
}

test("a reply brings the colleague's name, words and file", async () => {
  const { post, mention } = await setUp();
  const replyTo = post({ text: "The disk is full", files: [file("df.log", "/dev/sda1 100%")] });
  const { text } = await mention("is this true?", { replyTo });
  for (const part of ["Bob", "The disk is full", "/dev/sda1 100%", "is this true?"])
    expect(text).toContain(part);
});

test("a reply to a message that Discord hides is answered, and model and people are told", async () => {
  const { post, mention, botMessages } = await setUp({ chat: { messageContent: false } });
  const { id, text } = await mention("is this true?", { replyTo: post({ text: "The disk is full" }) });
  for (const told of [text, botMessages(id)[0].text])
    expect(told).toContain("Left out the message replied to: Discord hides it");
});

test.each([
  ["B's model", "", "beta"],
  ["the thread's model, if the comparison is blind,", "--blind ", "alpha"],
])("after a reply to answer B, %s answers from B", async (_, flag, expected) => {
  const { open, models, botMessages, mention } = await setUp();
  const words = { beta: "Use a queue.", gamma: "Use a lock.", alpha: "In detail." };
  models.respond(({ model }) => words[model]);
  const thread = await open(`/compare ${flag}--models gamma,beta How?`);
  const replyTo = botMessages(thread).find(({ body }) => body.includes(words.beta));
  const { model, text } = await mention("expand on this one", { thread, replyTo, mention: false });
  expect([models.requests.length, model]).toEqual([3, expected]);
  expect(text).toContain(words.beta);
  expect(text).not.toContain(words.gamma);
  if (flag)
    expect([text, ...botMessages(thread).map((shown) => shown.text)].join()).not.toMatch(/beta|gamma/);
});

test("an alert gives its text, title, description, fields and footer", async () => {
  const { post, mention } = await setUp();
  const embed = {
    ...{ type: "rich", title: "High latency", url: "https://example.com/7", description: "Checkout is slow" },
    ...{ fields: [{ name: "p99", value: "4.2 s" }], footer: { text: "eu-west" } },
  };
  const thread = post({ text: "Firing", webhook: true, shows: { embeds: [embed] } });
  expect((await mention("why?", { thread })).text).toContain(
    "Firing\n\n[Card]\nHigh latency (https://example.com/7)\nCheckout is slow\np99: 4.2 s\neu-west",
  );
});

test("a forward brings its words and its file", async () => {
  const { chat, post, mention } = await setUp();
  const attachments = [chat.upload(file("trace.log", "Segfault at 0x41"))];
  const message = { content: "It crashed", attachments, embeds: [], mentions: [] };
  const { text } = await mention("why?", { replyTo: post({ shows: { message_snapshots: [{ message }] } }) });
  expect(text).toContain("[Forwarded message, with trace.log]\nIt crashed");
  expect(text).toContain("Segfault at 0x41");
});

test("a forum post gives its title", async () => {
  const { chat, bob, mention } = await setUp();
  const channel = chat.addChannel({ kind: "forum" });
  const thread = chat.addForumPost(channel, bob, "see title", "How do I rotate the keys?");
  expect((await mention("can you help?", { channel, thread })).text).toContain("How do I rotate the keys?");
});

test("a bare mention means the message above", async () => {
  const { post, mention } = await setUp();
  post({ text: "Lunch is late" });
  post({ text: "What is a quorum?" });
  const { text } = await mention("");
  expect(text).toContain("What is a quorum?");
  expect(text).not.toContain("Lunch");
});

test("a message edited into a mention is answered once, also after its request's id has expired", async () => {
  const { chat, post, send, quiet, rows, store, models, botMessages, mention } = await setUp();
  const id = post({ text: "Why?" });
  await send(() => chat.editMessage(id, "Why?", { mention: true }));
  await quiet();
  async function editAgain(text) {
    chat.editMessage(id, text, { mention: true });
    await until(async () => expect(await rows("messages", { text })).toHaveLength(1));
  }
  await editAgain("Why not?");
  chat.backdate(id, 8);
  await store.connection.collection("requests").deleteMany({});
  await editAgain("Why ever not?");
  await mention("Thanks", { thread: id });
  const answers = botMessages(id).filter(({ buttons }) => !buttons.includes("Answer again"));
  expect([models.requests.length, answers.length]).toEqual([2, 2]);
  // One row is the mention's, and the other records the offer to answer again.
  expect(await rows("requests")).toHaveLength(2);
});

test.each([
  ["/compare --models alpha,beta What is the total?", 2],
  ["/quorum ask What is the total?", 1],
])("%s takes a file", async (line, calls) => {
  const { chat, ann, channel, send, quiet, models } = await setUp();
  await send(() => chat.command({ user: ann, channel, line, file: file("sum.csv", "total,7319") }));
  await quiet();
  expect(models.requests.map(({ text }) => text)).toEqual(
    Array(calls).fill(expect.stringContaining("total,7319")),
  );
});
