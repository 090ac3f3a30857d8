import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { pino } from "pino";
import type { CommandSpec } from "../../../src/domain/command-spec.js";
import type { InboundEvent } from "../../../src/domain/inbound.js";
import type { Place } from "../../../src/domain/place.js";
import type { SlackSettings } from "../../../src/domain/service-settings.js";
import type { EventReceiver } from "../../../src/platforms/platform.js";
import { ReadLimiter } from "../../../src/platforms/read-limiter.js";
import { SlackPlatform } from "../../../src/platforms/slack/slack-platform.js";
import { type SlackOptions, startSlack } from "./index.js";

export const COMMANDS: CommandSpec[] = [
  {
    group: "top",
    name: "compare",
    description: "Ask several models",
    options: [
      { name: "blind", description: "Hide the names", type: "switch", form: "flag" },
      { name: "prompt", description: "The question", type: "text", form: "argument", required: true },
    ],
  },
  { group: "member", name: "help", description: "Show help", options: [] },
];

const cleanups: (() => unknown)[] = [];

export async function cleanUp() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
}

export async function serve(listener: RequestListener) {
  const server = createServer(listener);
  await once(server.listen(0, "127.0.0.1"), "listening");
  cleanups.push(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** The adapter alone on a stand-in, with an intake that only collects. Call `cleanUp` after each test. */
export async function rig(options: SlackOptions = {}, overrides: Partial<SlackSettings> = {}) {
  const slack = await startSlack({ rateScale: 100, ...options });
  const settings = {
    botToken: slack.env.SLACK_BOT_TOKEN ?? "",
    appToken: slack.env.SLACK_APP_TOKEN,
    signingSecret: slack.env.SLACK_SIGNING_SECRET,
    commandPrefix: options.commandPrefix ?? "",
    apiUrl: slack.env.SLACK_API_URL,
    ...overrides,
  };
  const logs: string[] = [];
  const events: InboundEvent[] = [];
  const log = pino({ level: "trace" }, { write: (line) => logs.push(line) });
  const platform = new SlackPlatform(settings, COMMANDS, log, new ReadLimiter(options.rateScale ?? 100));
  cleanups.push(slack.stop, () => platform.stop());
  const route = platform.routes?.["/slack/events"];
  const eventsUrl = route ? `${await serve(route)}/slack/events` : "";
  if (route) slack.deliverTo(eventsUrl);

  const channel = slack.addChannel();
  const user = slack.addUser({ name: "Ada" });
  const place = (threadId: string | null = null, channelId = channel): Place => ({
    ...{ platform: "slack", workspaceId: "slack:T1", channelId, threadId },
    ...{ direct: channelId.startsWith("D"), privateThread: false },
  });
  const start = (intake: Partial<EventReceiver> = {}) =>
    platform.start({
      receive: async (event) => void events.push(event),
      home: async () => [],
      catchUp: () => {},
      keepsChannelTalk: async () => false,
      suggestModels: async () => [],
      ...intake,
    });
  const callsOf = (method: string) => slack.calls.filter((call) => call.method === method);
  return { slack, platform, settings, logs, events, eventsUrl, channel, user, place, start, callsOf };
}

export async function started(options: SlackOptions = {}) {
  const parts = await rig(options);
  await parts.start();
  return parts;
}
