import { PermissionsBitField, type RESTAPIPartialCurrentUserGuild, Routes } from "discord.js";
import type { DiscordSettings } from "../../domain/service-settings.js";
import type { Check } from "../../support/check.js";
import { ENDPOINT_ADVICE, INTENT_ADVICE } from "./advice.js";
import { DiscordApi } from "./api.js";
import { toSetupError } from "./errors.js";
import { BOT_PERMISSIONS } from "./permissions.js";

type Guild = RESTAPIPartialCurrentUserGuild;

const INVITE = "Open the link that `quorum invite` prints";

/** Uses REST only, so a running bot is not disturbed and no identify is spent. */
export async function diagnoseDiscord(settings: DiscordSettings): Promise<Check[]> {
  const api = new DiscordApi(settings);
  try {
    const { name, readsContent, hasEndpoint } = await api.identify();
    const joined = await api.get<Guild[]>(Routes.userGuilds());
    return [
      { name: "Discord token", ok: true, detail: `Signed in as ${name}.` },
      {
        name: "Discord message content",
        ok: readsContent,
        detail: readsContent
          ? "The intent is on."
          : `Quorum sees only what is addressed to it. ${INTENT_ADVICE}`,
      },
      ...(hasEndpoint ? [{ name: "Discord commands", ok: false, detail: ENDPOINT_ADVICE }] : []),
      ...(settings.guildIds.length > 0
        ? settings.guildIds.map((id) => checkGuild(id, joined))
        : [noneListed(joined)]),
    ];
  } catch (error) {
    return [{ name: "Discord token", ok: false, detail: toSetupError(error).message }];
  }
}

function noneListed(joined: Guild[]): Check {
  const ids = joined.map(({ id, name }) => `${id} (${name})`).join(", ");
  const fix = ids ? `Add the ids to serve: ${ids}.` : `${INVITE}, then run this again for the server's id.`;
  return {
    name: "Discord servers",
    ok: false,
    detail: `DISCORD_GUILD_IDS is empty, so nobody is served. ${fix}`,
  };
}

function checkGuild(id: string, joined: Guild[]): Check {
  const name = `Discord server ${id}`;
  const guild = joined.find((candidate) => candidate.id === id);
  if (!guild)
    return { name, ok: false, detail: `The bot is not in it. ${INVITE}, or correct DISCORD_GUILD_IDS.` };
  const granted = new PermissionsBitField(BigInt(guild.permissions));
  const missing = Object.entries(BOT_PERMISSIONS).flatMap(([label, bit]) => (granted.has(bit) ? [] : label));
  if (missing.length === 0)
    return { name, ok: true, detail: `In ${guild.name}, with every permission it needs.` };
  return {
    name,
    ok: false,
    detail: `The bot lacks ${missing.join(", ")}. ${INVITE} again, or edit its role.`,
  };
}
