import {
  type APIGuild,
  type APIGuildMember,
  type APIOverwrite,
  PermissionFlagsBits,
  PermissionsBitField,
} from "discord.js";

/** The permissions that the invite link requests, under their names in Discord's settings. */
export const BOT_PERMISSIONS = {
  "View Channel": PermissionFlagsBits.ViewChannel,
  "Send Messages": PermissionFlagsBits.SendMessages,
  "Send Messages in Threads": PermissionFlagsBits.SendMessagesInThreads,
  "Create Public Threads": PermissionFlagsBits.CreatePublicThreads,
  "Create Private Threads": PermissionFlagsBits.CreatePrivateThreads,
  "Read Message History": PermissionFlagsBits.ReadMessageHistory,
  "Embed Links": PermissionFlagsBits.EmbedLinks,
  "Attach Files": PermissionFlagsBits.AttachFiles,
};

export type PermissionName = keyof typeof BOT_PERMISSIONS | "Manage Threads" | "Connect";

/**
 * Returns a member's server-wide permissions, ignoring channel overrides. Every member has the @everyone
 * role, whose id is the server's id.
 */
export function guildPermissionsOf(guild: APIGuild, member: APIGuildMember): PermissionsBitField {
  if (guild.owner_id === member.user.id) return new PermissionsBitField(PermissionsBitField.All);
  const roles = guild.roles.filter(({ id }) => id === guild.id || member.roles.includes(id));
  return new PermissionsBitField(roles.map(({ permissions }) => BigInt(permissions)));
}

/**
 * Returns a member's permissions in a channel. The overwrites for @everyone apply first, then those for all
 * of the member's roles together, and then the member's own. None applies to an administrator.
 */
export function channelPermissionsOf(
  guild: APIGuild,
  member: APIGuildMember,
  overwrites: APIOverwrite[],
): PermissionsBitField {
  const permissions = guildPermissionsOf(guild, member);
  if (permissions.has(PermissionFlagsBits.Administrator)) return permissions;
  for (const ids of [[guild.id], member.roles, [member.user.id]]) {
    const applying = overwrites.filter(({ id }) => ids.includes(id));
    permissions
      .remove(applying.map(({ deny }) => BigInt(deny)))
      .add(applying.map(({ allow }) => BigInt(allow)));
  }
  return permissions;
}

/** Returns whether the @everyone role may view a channel that has these permission overwrites. */
export function everyoneCanView(guild: APIGuild, overwrites: APIOverwrite[]): boolean {
  const role = guild.roles.find(({ id }) => id === guild.id);
  const overwrite = overwrites.find(({ id }) => id === guild.id);
  return new PermissionsBitField(BigInt(role?.permissions ?? 0))
    .remove(BigInt(overwrite?.deny ?? 0))
    .add(BigInt(overwrite?.allow ?? 0))
    .has(PermissionFlagsBits.ViewChannel);
}
