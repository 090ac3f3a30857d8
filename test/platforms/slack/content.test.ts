import { afterEach, expect, it } from "vitest";
import { contentToText, omissionNotes } from "../../../src/domain/content.js";
import { cleanUp, started } from "../../stand-ins/slack/rig.js";

afterEach(cleanUp);

const plain = (text) => ({ type: "plain_text", text });
const words = (text) => [{ type: "text", text }];
const section = (text) => ({ type: "rich_text_section", elements: words(text) });
const rich = (...elements) => ({ type: "rich_text", elements });
const url = "https://example.com/x";

it.each([
  [rich({ type: "rich_text_list", style: "ordered", elements: [section("a"), section("b")] }), "1. a\n2. b"],
  [rich({ type: "rich_text_quote", elements: words("a <b>\nc") }), "> a <b>\n> c"],
  [
    { type: "data_table", caption: "Q3", rows: [[rich(section("a|b")), { type: "raw_number", value: 0 }]] },
    "Q3\n| a\\|b | 0 |",
  ],
  [{ type: "carousel", elements: [{ type: "card", title: plain("a"), subtitle: plain("b") }] }, "a\nb"],
  [
    {
      type: "layout",
      label: "a",
      rows: [{ items: [{ block: { type: "alert", text: plain("b") } }] }],
      fallback: [rich(section("b"))],
    },
    "a\nb",
  ],
  [{ type: "data_visualization", title: "a", chart: { segments: [{ label: "b", value: 2 }] } }, "a\nb = 2"],
  [
    { type: "plan", title: "a", tasks: [{ type: "task_card", title: "b", status: "error" }] },
    "a\nb\nStatus: error",
  ],
  [
    { type: "image", alt_text: "a", image_url: url },
    `a (${url})\nLeft out the image “a”: it is not stored in Slack.`,
  ],
  [
    { type: "video", alt_text: "a", title: plain("b"), video_url: url },
    `b (${url})\nLeft out the video “a”: I cannot watch videos.`,
  ],
  [{ type: "novel", title: plain("a"), body: plain("b") }, "a\nb"],
  [{ type: "call" }, "summary\nLeft out a part of the kind “call”: Slack gives me no words for it."],
])("reads a block alike live, edited and in history (%#)", async (block, expected) => {
  const { slack, platform, events, channel, place } = await started();
  const bot = { user: slack.addUser({ name: "CI", bot: true }), channel };
  slack.sayRaw(bot, { text: "summary", blocks: [block] });
  slack.editRaw(slack.sayRaw(bot, { text: "before" }), { text: "summary", blocks: [block] });
  await expect.poll(() => events).toHaveLength(3);
  for (const content of [events[0], events[2], ...(await platform.history(place(), 2))])
    expect([contentToText(content), ...omissionNotes(content)].join("\n")).toBe(expected);
});

it("reports an edit that only removes a file, with the files that are left", async () => {
  const { slack, events, user, channel } = await started();
  const [gone, kept] = ["a", "b"].map((name) =>
    slack.addFile({ name, mediaType: "text/plain", bytes: Buffer.from(name) }),
  );
  const id = slack.sayRaw({ user, channel }, { text: "two", files: [gone, kept] });
  slack.editRaw(id, { files: [{ ...gone, stub: { mode: "tombstone" } }, kept] });
  await expect.poll(() => events[1]).toMatchObject({ type: "change", text: "two", files: [{ id: kept.id }] });
});
