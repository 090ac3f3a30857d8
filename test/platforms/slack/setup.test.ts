import { afterEach, expect, it } from "vitest";
import { diagnoseSlack } from "../../../src/platforms/slack/diagnose.js";
import { slackManifest } from "../../../src/platforms/slack/manifest.js";
import { COMMANDS, cleanUp, rig } from "../../stand-ins/slack/rig.js";

afterEach(cleanUp);

it("writes a Socket Mode manifest with prefixed commands", () => {
  const manifest = slackManifest(COMMANDS, { commandPrefix: "q-" });
  expect(manifest).toMatchObject({
    features: {
      slash_commands: [
        { command: "/q-compare", usage_hint: "[--blind] PROMPT", should_escape: true },
        { command: "/q-quorum" },
      ],
      shortcuts: [{ callback_id: "compact_thread" }],
    },
    settings: { socket_mode_enabled: true },
  });
  expect(JSON.stringify(manifest)).not.toContain("url");
});

it.each(["", "/", "/slack/events"])("points an HTTP manifest at the route, given the path %j", (path) => {
  const url = "https://bot.example/slack/events";
  expect(
    slackManifest(COMMANDS, { commandPrefix: "", requestUrl: `https://bot.example${path}` }),
  ).toMatchObject({
    features: { slash_commands: [{ url }, { url }] },
    settings: {
      socket_mode_enabled: false,
      interactivity: { request_url: url },
      event_subscriptions: { request_url: url },
    },
  });
});

it("passes a good installation", async () => {
  const { settings } = await rig();
  expect((await diagnoseSlack(settings)).map(({ ok }) => ok)).toEqual([true, true, true]);
});

it("passes an app from before the optional scopes, and says what reinstalling adds", async () => {
  const { settings } = await rig({ missingScopes: ["channels:read", "groups:read"] });
  const checks = await diagnoseSlack(settings);
  expect(checks.map(({ ok }) => ok)).toEqual([true, true, true]);
  expect(checks[1].detail).toMatch(
    /reinstalling would add the Home tab, .*deleted.*channels:read.*groups:read/,
  );
});

it("says how to fix each scope, each token and an outage", async () => {
  const { slack, settings } = await rig({ missingScopes: ["files:read", "im:history"] });
  const fixes = async (overrides = {}) =>
    (await diagnoseSlack({ ...settings, ...overrides })).filter(({ ok }) => !ok).map(({ detail }) => detail);
  const naming = (...words) => words.map((word) => expect.stringContaining(word));
  expect(await fixes()).toEqual(naming("`im:history`", "`files:read`"));
  expect(await fixes({ botToken: "x", appToken: "y" })).toEqual(naming("SLACK_BOT_TOKEN", "SLACK_APP_TOKEN"));
  slack.inject(() => "server-error");
  expect(await fixes()).toEqual(naming("could not be reached", "could not be reached"));
});
