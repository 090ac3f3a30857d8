import { randomBytes } from "node:crypto";
import sharp from "sharp";
import { describe, expect, test } from "vitest";
import { PLATFORMS, startTeam } from "../support/team.js";

const file = (name, bytes, mediaType = "text/plain") => ({ name, mediaType, bytes: Buffer.from(bytes) });
const BINARY = [0x7f, 0x45, 0x4c, 0x46, 0, 1, 2, 0, 0, 0, 3, 4, 0xff];
const noise = (width, height) =>
  sharp(randomBytes(width * height * 3), { raw: { width, height, channels: 3 } });
const imagesIn = ({ body }) =>
  JSON.stringify(body)
    .split(";base64,")
    .slice(1)
    .map((rest) => rest.slice(0, rest.indexOf('"')));
const asked = (team) => team.models.requests.at(-1).messages.at(-1).content;

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a bare mention means the message above, in a channel and in a thread", async () => {
    const team = await startTeam(platform);
    const { chat, channel, bob } = team;
    chat.say({ user: bob, channel, text: "Why did this fail?", files: [file("run.log", "exit 137")] });
    const thread = await team.ask("");
    expect(asked(team)).toMatch(/by Bob\]\nWhy did this fail\?[\s\S]*\[File from Bob: run.log\]\nexit 137/);
    expect((await team.rows("conversations"))[0].title).toBe("Why did this fail?");

    chat.say({ user: bob, channel, thread, text: "And this?", files: [file("next.log", "exit 139")] });
    await team.ask("", { thread });
    expect(asked(team).match(/exit 139/g)).toHaveLength(1);
    expect(asked(team)).toContain("Please answer the message above");

    await team.ask("", { thread });
    expect(team.models.requests).toHaveLength(2);
  });

  test("a mention brings as many of the channel's messages as an admin has set", async () => {
    const team = await startTeam(platform);
    const { chat, channel, bob } = team;
    for (const text of ["Oldest.", "A longer second remark.", "Third."])
      chat.say({ user: bob, channel, text });
    expect(await team.asAdmin("context 51")).toContain("from 0 to 50");
    expect(await team.asAdmin("context 2")).toContain("last 2 messages");
    await team.ask("Is that so?");
    expect(asked(team).replace(/, on .* UTC/g, "")).toBe(
      "[Earlier in the channel, by Bob]\nA longer second remark.\n\n[Earlier in the channel, by Bob]\nThird.\n\nAnn: Is that so?",
    );
    await team.asAdmin("context 0");
    await team.ask("And now?");
    expect(asked(team)).toBe("Ann: And now?");
  });

  test("a message edited into a mention is answered once", async () => {
    const team = await startTeam(platform);
    const { chat, channel, bob } = team;
    const thread = await team.ask("Hello");
    const id = chat.say({ user: bob, channel, thread, text: "What is a quorom?" });
    await team.send(() => chat.editMessage(id, "What is a quorum?", { mention: true }));
    await team.quiet();
    expect(asked(team)).toBe("Bob: What is a quorum?");
    chat.editMessage(id, "What is a quorum, please?", { mention: true });
    await team.ask("Thanks", { thread });
    expect(team.models.requests).toHaveLength(3);
  });
});

test("two people of one name are told apart, also after a compaction", async () => {
  const team = await startTeam();
  const other = team.chat.addUser({ name: "ann" });
  const thread = await team.ask("I am the first.");
  await team.ask("I am the second.", { thread, user: other });
  expect(team.models.requests.at(-1).text).toMatch(
    /Ann: I am the first\.[\s\S]*ann \(2\): I am the second\./,
  );
  await team.run("/compact", { thread });
  expect(team.models.requests.at(-1).text).toContain("[ann (2)]");
  await team.ask("Me again.", { thread: team.chat.threads(team.channel).at(-1), user: other });
  expect(asked(team)).toContain("ann (2): Me again.");
});

test("models are told the date, and voters and models alike what could not be read", async () => {
  const team = await startTeam();
  const days = [new Date().toISOString().slice(0, 10)];
  const thread = await team.ask("/compare --blind Why?", { files: [file("core.bin", BINARY)] });
  days.push(new Date().toISOString().slice(0, 10));
  for (const { text } of team.models.requests) {
    expect(days).toContain(/Today is \w+, (\S+)/.exec(text)[1]);
    expect(text).toMatch(/cannot open links[\s\S]*\[Left out core.bin: /);
  }
  const answers = team.botMessages(thread).slice(0, 3);
  expect(answers.filter(({ text }) => text.includes("Left out core.bin"))).toHaveLength(3);
});

test("an unreadable file and no words is refused with the reason, and costs no call", async () => {
  const team = await startTeam();
  await team.ask("", { files: [file("core.bin", BINARY)] });
  expect(team.chat.privateReplies(team.ann)[0].text).toMatch(/nothing that I can answer.*core.bin/);
  expect(team.models.requests).toEqual([]);
});

test("a thread is named after the question, not after a pasted log", async () => {
  const team = await startTeam();
  await team.ask("```\nERROR at line 3\n```\nWhy does it crash?");
  expect((await team.rows("conversations"))[0].title).toBe("Why does it crash?");
});

test("a photo that the provider refuses fails neither its own turn nor later ones", async () => {
  const team = await startTeam("slack", { env: { DEFAULT_MODEL: "llava" } });
  team.models.respond((request) =>
    imagesIn(request).length > 0 ? { status: 400, errorMessage: "image too large" } : "Fine.",
  );
  const thread = await team.ask("What is this?", {
    files: [file("a.jpg", await noise(64, 64).jpeg().toBuffer())],
  });
  expect(asked(team)).toContain("[Left out the images: the provider refused");
  for (const text of ["And 2+2?", "And 3+3?"]) await team.ask(text, { thread });
  expect(team.botMessages(thread).map(({ body }) => body)).toEqual(["Fine.", "Fine.", "Fine."]);
  expect(team.botMessages(thread)[0].text).toContain("Left out the images");
});

test("a call carries the newest 15 MB of images, and one stored as it was uploaded is prepared when used", async () => {
  const team = await startTeam("slack", { env: { DEFAULT_MODEL: "llava" } });
  await team.asAdmin("models set llava context=200k");
  const small = await noise(8, 8).png().toBuffer();
  const thread = await team.ask("Look", { files: [1, 2, 3, 4].map((n) => file(`${n}.png`, small)) });
  const sideways = await noise(40, 20).withMetadata({ orientation: 6 }).jpeg().toBuffer();
  const [{ attachments }] = await team.rows("messages", { kind: "user" });
  const heavy = { mediaType: "image/png", data: Buffer.alloc(4_000_000), prepared: true };
  for (const [index, { id }] of attachments.entries()) {
    const image = index === 3 ? { mediaType: "image/jpeg", data: sideways } : heavy;
    await team.store.connection.collection("attachments").updateOne({ _id: id }, { $set: { image } });
  }

  await team.ask("Again", { thread });
  const sent = imagesIn(team.models.requests.at(-1));
  expect(sent).toHaveLength(3);
  expect(team.botMessages(thread)[1].text).toContain("Left out 1.png: a call carries 15 MB of images");
  const { width, height, exif } = await sharp(Buffer.from(sent[2], "base64")).metadata();
  expect({ width, height, exif }).toEqual({ width: 20, height: 40, exif: undefined });
  expect(await team.rows("attachments", { "image.prepared": true })).toHaveLength(4);
});
