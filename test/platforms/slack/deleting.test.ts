import { afterEach, expect, it } from "vitest";
import { cleanUp, started } from "../../stand-ins/slack/rig.js";

afterEach(cleanUp);

const deleted = (messageId) => ({ type: "change", messageId, text: null });
const file = (name) => ({ name, mediaType: "text/plain", bytes: Buffer.from("x") });

it("reports Quorum's own messages, and a thread as gone only when its root really is", async () => {
  const { slack, platform, events, channel, place } = await started();
  const root = await platform.post(place(), { body: "root" }, "r");
  const reply = await platform.post(place(root), { body: "answer" }, "a");
  slack.deleteMessage(root);
  slack.deleteMessage(reply);
  await expect
    .poll(() => events)
    .toMatchObject([deleted(root), deleted(reply), deleted(root), { type: "gone", place: place(root) }]);
  expect(slack.messages(channel)).toEqual([]);
});

it.each(["deleteMessage", "deleteFile"])("names an attached answer by its own id on %s", async (act) => {
  const { slack, platform, events, channel, place } = await started();
  const id = await platform.post(place(), { body: "", file: { name: "a.md", content: "a" } }, "t");
  slack[act](slack.messages(channel)[0], "a.md");
  await expect.poll(() => events).toContainEqual(expect.objectContaining(deleted(id)));
});

it.each([false, true])("reports a deleted channel (private: %s)", async (isPrivate) => {
  const { slack, events, place } = await started();
  const channel = slack.addChannel({ private: isPrivate });
  slack.deleteChannel(channel);
  await expect.poll(() => events).toEqual([{ type: "gone", place: place(null, channel) }]);
});

it("reports a deleted file and an edit at channel level", async () => {
  const { slack, events, user, channel } = await started();
  const messageId = slack.say({ user, channel, text: "one", files: [file("a"), file("b")] });
  slack.deleteFile(messageId, "a");
  slack.editMessage(messageId, "two");
  const change = { type: "change", messageId, files: [{ name: "b" }] };
  await expect
    .poll(() => events.slice(1))
    .toMatchObject([
      { ...change, text: "one" },
      { ...change, text: "two" },
    ]);
});

it.each([true, "single", false])("marks every request of a guest (%s)", async (guest) => {
  const { slack, platform, events, channel, place } = await started();
  const user = slack.addUser({ name: "Gus", guest });
  const message = await platform.post(place(), { body: "x", buttons: [{ label: "Go", id: "g" }] }, "t");
  slack.say({ user, channel, thread: message, text: "hello" });
  slack.command({ user, channel, line: "/compare x" });
  slack.press({ user, message, label: "Go" });
  slack.compactShortcut({ user, message });
  await expect
    .poll(() => events.map((event) => event.guest))
    .toEqual(Array(4).fill(guest ? true : undefined));
});
