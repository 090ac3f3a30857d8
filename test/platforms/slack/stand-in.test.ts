import { once } from "node:events";
import { afterEach, expect, it } from "vitest";
import { WebSocket } from "ws";
import { cleanUp, rig } from "../../stand-ins/slack/rig.js";

afterEach(cleanUp);

/** The stand-in with no adapter in the way. */
async function bare() {
  const { slack, settings, channel, user } = await rig({ rateScale: 1 });
  const request = (method, args = {}, token = settings.botToken) => {
    const body = new URLSearchParams({ token, channel, text: "x", ...args });
    return fetch(settings.apiUrl + method, { method: "POST", body });
  };
  const call = async (...args) => (await request(...args)).json();
  const connect = async () => {
    const socket = new WebSocket((await call("apps.connections.open", {}, settings.appToken)).url);
    const received = [];
    socket.on("message", (data) => received.push(JSON.parse(data)));
    await once(socket, "open");
    return { socket, envelopes: () => received.filter(({ type }) => type !== "hello") };
  };
  return { slack, channel, user, request, call, connect };
}

const markdown = (text) => ({ type: "markdown", text });
const button = { type: "button", action_id: "a", text: { type: "plain_text", text: "A" } };
const TABLE = "| a |\n|-|\n| 1 |\n\n";

it.each([
  [
    "12,001 characters of Markdown",
    [markdown("a".repeat(6000)), markdown("a".repeat(6001))],
    "msg_blocks_too_long",
  ],
  ["Markdown that expands past 50 blocks", [markdown("# a\nb\n".repeat(26))], "invalid_blocks"],
  ["two tables", [markdown(TABLE.repeat(2))], "invalid_blocks"],
  [
    "a long section",
    [{ type: "section", text: { type: "mrkdwn", text: "a".repeat(3001) } }],
    "invalid_blocks",
  ],
  ["an empty context", [{ type: "context", elements: [] }], "invalid_blocks"],
  ["a repeated action id", [{ type: "actions", elements: [button, button] }], "invalid_blocks"],
])("refuses %s", async (_, blocks, reason) => {
  const { slack, call } = await bare();
  expect(await call("chat.postMessage", { blocks: JSON.stringify(blocks) })).toMatchObject({ error: reason });
  expect(slack.refusals).toEqual([{ method: "chat.postMessage", reason }]);
});

it("records live mentions, and refuses a long update and a sixth post", async () => {
  const { slack, call, request } = await bare();
  const { ts } = await call("chat.postMessage", {
    text: "<!here>",
    blocks: JSON.stringify([markdown("<@U1> @channel")]),
  });
  expect(slack.notified).toEqual(["<!here>", "<@U1>", "@channel"]);
  expect(await call("chat.update", { ts, text: "a".repeat(4001) })).toMatchObject({ error: "msg_too_long" });
  const responses = await Promise.all([..."23456"].map(() => request("chat.postMessage")));
  const limited = responses.filter(({ status }) => status === 429);
  expect(limited.map(({ headers }) => headers.get("retry-after"))).toEqual([
    expect.stringMatching(/^[1-5]$/),
  ]);
});

it("gives an event to one socket, and to another if the first dies without acknowledging", async () => {
  const { slack, user, channel, connect } = await bare();
  const [first, second] = [await connect(), await connect()];
  slack.say({ user, channel, text: "hello" });
  await expect.poll(first.envelopes).toMatchObject([{ retry_attempt: 0 }]);
  first.socket.terminate();
  await expect
    .poll(second.envelopes)
    .toMatchObject([{ retry_attempt: 1, payload: first.envelopes()[0].payload }]);
});

it("allows a response URL five uses, and records a missed deadline", async () => {
  const { slack, user, channel, connect } = await bare();
  const { envelopes } = await connect();
  slack.command({ user, channel, line: "/quorum help" });
  await expect.poll(envelopes).toHaveLength(1);
  const body = JSON.stringify({ text: "x", replace_original: false });
  await Promise.all(
    [..."123456"].map(() => fetch(envelopes()[0].payload.response_url, { method: "POST", body })),
  );
  await expect
    .poll(() => slack.refusals.map(({ reason }) => reason).sort())
    .toEqual(["missed_deadline", "used_url"]);
});
