import { PermissionsBitField, type RESTAPIPartialCurrentUserGuild, Routes } from "discord.js";
import type { DiscordSettings } from "../../domain/service-settings.js";
import type { DoctorCheck } from "../../support/check.js";
import { ENDPOINT_ADVICE, INTENT_ADVICE } from "./advice.js";
import { DiscordApi } from "./api.js";
import { toDiscordSetupError } from "./errors.js";
import { BOT_PERMISSIONS } from "./permissions.js";

type Guild = RESTAPIPartialCurrentUserGuild;

const INVITE_ADVICE = "Open the link that `quorum invite` prints";

/**
 * Checks the Discord token, intent, servers and permissions for `quorum doctor`. Uses only the REST API, so a
 * running bot is not disturbed and none of the gateway's limited logins (`IDENTIFY`) is spent.
 */
export async function diagnoseDiscord(settings: DiscordSettings): Promise<DoctorCheck[]> {
  const api = new DiscordApi(settings);
  try {
    const { name, hasContentIntent, hasInteractionsEndpoint } = await api.identify();
    const joinedGuilds = await api.get<Guild[]>(Routes.userGuilds());
    return [
      { name: "Discord token", ok: true, detail: `Signed in as ${name}.` },
      {
        name: "Discord message content",
        ok: hasContentIntent,
        detail: hasContentIntent
          ? "The intent is on."
          : `Quorum sees only what is addressed to it. ${INTENT_ADVICE}`,
      },
      ...(hasInteractionsEndpoint ? [{ name: "Discord commands", ok: false, detail: ENDPOINT_ADVICE }] : []),
      ...(settings.guildIds.length > 0
        ? settings.guildIds.map((id) => checkGuild(id, joinedGuilds))
        : [noGuildsListedCheck(joinedGuilds)]),
    ];
  } catch (error) {
    return [{ name: "Discord token", ok: false, detail: toDiscordSetupError(error).message }];
  }
}

function noGuildsListedCheck(joinedGuilds: Guild[]): DoctorCheck {
  const ids = joinedGuilds.map(({ id, name }) => `${id} (${name})`).join(", ");
  const advice = ids
    ? `Add the ids to serve: ${ids}.`
    : `${INVITE_ADVICE}, then run this again for the server's id.`;
  return {
    name: "Discord servers",
    ok: false,
    detail: `DISCORD_GUILD_IDS is empty, so nobody is served. ${advice}`,
  };
}

function checkGuild(id: string, joinedGuilds: Guild[]): DoctorCheck {
  const name = `Discord server ${id}`;
  const guild = joinedGuilds.find((candidate) => candidate.id === id);
  if (!guild)
    return {
      name,
      ok: false,
      detail: `The bot is not in it. ${INVITE_ADVICE}, or correct DISCORD_GUILD_IDS.`,
    };
  const granted = new PermissionsBitField(BigInt(guild.permissions));
  const missing = Object.entries(BOT_PERMISSIONS).flatMap(([label, bit]) => (granted.has(bit) ? [] : label));
  if (missing.length === 0)
    return { name, ok: true, detail: `In ${guild.name}, with every permission it needs.` };
  return {
    name,
    ok: false,
    detail: `The bot lacks ${missing.join(", ")}. ${INVITE_ADVICE} again, or edit its role.`,
  };
}
