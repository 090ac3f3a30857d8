import { pino } from "pino";
import { COMMANDS } from "../../../src/commands/index.js";
import type { CommandSpec } from "../../../src/domain/command-spec.js";
import type { InboundEvent } from "../../../src/domain/inbound.js";
import type { Place } from "../../../src/domain/place.js";
import type { DiscordSettings } from "../../../src/domain/service-settings.js";
import { DiscordPlatform } from "../../../src/platforms/discord/discord-platform.js";
import type { EventReceiver } from "../../../src/platforms/platform.js";
import { ReadLimiter } from "../../../src/platforms/read-limiter.js";
import { type DiscordOptions, startDiscord } from "./index.js";

const cleanups: (() => unknown)[] = [];

export async function cleanUp() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
}

/** The adapter alone on a stand-in, with an intake that collects. Call `cleanUp` after each test. */
export async function rig(options: DiscordOptions = {}, commands: CommandSpec[] = COMMANDS) {
  const discord = await startDiscord({ rateScale: 100, ...options });
  const settings: DiscordSettings = {
    token: discord.env.DISCORD_TOKEN,
    guildIds: [discord.guild],
    apiUrl: discord.env.DISCORD_API_URL,
  };
  const logs: string[] = [];
  const events: InboundEvent[] = [];
  const log = pino({ level: "trace" }, { write: (line) => logs.push(line) });
  const platform = new DiscordPlatform(settings, commands, log, new ReadLimiter(options.rateScale ?? 100));
  cleanups.push(discord.stop, () => platform.stop());

  const channel = discord.addChannel();
  const user = discord.addUser({ name: "Ada" });
  const place = (threadId: string | null = null, channelId = channel): Place => ({
    ...{ platform: "discord", workspaceId: `discord:${discord.guild}`, channelId, threadId },
    ...{ direct: false, privateThread: false },
  });
  const start = (intake: Partial<EventReceiver> = {}) =>
    platform.start({
      receive: async (event) => void events.push(event),
      home: async () => [],
      catchUp: () => {},
      keepsChannelTalk: async () => false,
      suggestModels: async () => [],
      formFor: async () => null,
      ...intake,
    });
  return { discord, platform, settings, logs, events, channel, user, place, start };
}

export async function started(options: DiscordOptions = {}, commands?: CommandSpec[]) {
  const parts = await rig(options, commands);
  await parts.start();
  return parts;
}
