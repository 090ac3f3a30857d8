import { PermissionsBitField } from "discord.js";
import type { DiscordSettings } from "../../domain/service-settings.js";
import { DiscordApi } from "./api.js";
import { toDiscordSetupError } from "./errors.js";
import { BOT_PERMISSIONS } from "./permissions.js";

/** Returns the link that adds the bot to a server with the permissions that the bot needs. */
export async function discordInviteUrl(settings: DiscordSettings): Promise<string> {
  const { applicationId } = await new DiscordApi(settings).identify().catch((error) => {
    throw toDiscordSetupError(error);
  });
  const query = new URLSearchParams({
    client_id: applicationId,
    scope: "bot applications.commands",
    permissions: String(PermissionsBitField.resolve(Object.values(BOT_PERMISSIONS))),
  });
  return `https://discord.com/oauth2/authorize?${query}`;
}
