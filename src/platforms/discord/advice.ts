export const DISCORD_TOKEN_ADVICE =
  "Discord rejected DISCORD_TOKEN. Copy a new one from the developer portal, under Bot > Reset Token.";

export const INTENT_ADVICE =
  "Turn on Message Content Intent in Discord's developer portal, under Bot, and restart Quorum.";

export const HIDDEN_CONTENT_MESSAGE = `Discord hides other people's messages from me. ${INTENT_ADVICE}`;

export const ENDPOINT_ADVICE =
  "The application has an Interactions Endpoint URL (interactions_endpoint_url), so no command or button press reaches Quorum. Clear it in Discord's developer portal, under General Information.";

export const addGuildAdvice = (guildId: string): string =>
  `Add ${guildId} to DISCORD_GUILD_IDS and restart Quorum.`;
