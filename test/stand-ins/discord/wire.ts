import {
  APPLICATION,
  BOT,
  type Channel,
  EVERYONE_MAY,
  type Guild,
  type Message,
  PERMISSIONS,
  TYPES,
  type Upload,
  type World,
} from "./world.js";

const HAS_THREAD = 32;
const REQUIRE_TAG = 16;
const FORWARDED_FROM = { type: 1, channel_id: "2", message_id: "3" };
const iso = (time: number) => new Date(time).toISOString();
const idsIn = (text: string, pattern: RegExp) => [
  ...new Set(Array.from(text.matchAll(pattern), ([, id]) => id)),
];

/** Stored things in the shapes that Discord sends. */
export class Wire {
  constructor(private readonly world: World) {}

  user(id: string) {
    const { name, bot } = this.world.users.get(id) ?? { name: "Deleted User" };
    return {
      id,
      username: bot ? name : name.toLowerCase(),
      global_name: bot ? null : name,
      discriminator: "0",
      avatar: null,
      bot,
    };
  }

  member(guild: Guild, id: string) {
    return {
      user: this.user(id),
      nick: this.world.users.get(id)?.nick ?? null,
      roles: guild.members.get(id) ?? [],
      joined_at: iso(0),
      flags: 0,
    };
  }

  mentioned(text: string) {
    return idsIn(text, /<@!?(\d+)>/g)
      .filter((id) => this.world.users.has(id))
      .map((id) => this.user(id));
  }

  guild({ id, owner, botRole, adminRole, botPermissions }: Guild) {
    // Everyone may read the history by default, so a server can deny that to the bot only by denying it to all.
    const everyone =
      PERMISSIONS.ViewChannel | EVERYONE_MAY | (botPermissions & PERMISSIONS.ReadMessageHistory);
    const roles = [
      { id, name: "@everyone", permissions: String(everyone) },
      {
        id: botRole,
        name: "Quorum",
        permissions: String(botPermissions),
        managed: true,
        tags: { bot_id: BOT },
      },
      { id: adminRole, name: "Admins", permissions: String(PERMISSIONS.ManageGuild) },
    ];
    return { id, name: "Test server", owner_id: owner, roles, features: [], emojis: [], stickers: [] };
  }

  guildCreate(guild: Guild) {
    const all = [...this.world.channels.values()].filter((channel) => channel.guild === guild);
    const channels = all
      .filter(({ parent }) => !parent)
      .map((channel) => ({ ...this.channel(channel), guild_id: undefined }));
    return {
      ...this.guild(guild),
      unavailable: false,
      joined_at: iso(guild.joinedAt ?? 0),
      system_channel_id: guild.systemChannel ?? null,
      channels,
      threads: this.activeThreads(guild),
      members: [this.member(guild, BOT)],
    };
  }

  activeThreads(guild: Guild) {
    return [...this.world.channels.values()]
      .filter(
        (channel) =>
          channel.guild === guild && channel.parent && !channel.archived && this.world.botSees(channel),
      )
      .map((channel) => this.channel(channel));
  }

  channel({
    id,
    type,
    name,
    guild,
    parent,
    owner = BOT,
    archived = false,
    archivedAt = 0,
    denied,
    deniedToPeople = [],
    locked = false,
    tags,
    requireTag,
    isPrivate,
    members,
    messages,
  }: Channel) {
    if (type === TYPES.dm) return { id, type, recipients: [this.user(owner)] };
    const last_message_id = messages.at(-1)?.id ?? null;
    const common = {
      id,
      type,
      name,
      last_message_id,
      guild_id: guild?.id,
      flags: requireTag ? REQUIRE_TAG : 0,
    };
    if (!parent) {
      const available_tags =
        type === TYPES.forum ? tags.map((tag) => ({ id: tag, name: tag, moderated: false })) : undefined;
      const hidden = { id: guild?.id, type: 0, allow: "0", deny: String(PERMISSIONS.ViewChannel) };
      const deny = denied.reduce((bits, permission) => bits | PERMISSIONS[permission], 0n);
      const permission_overwrites = [
        ...(isPrivate ? [hidden] : []),
        ...(deny ? [{ id: BOT, type: 1, allow: "0", deny: String(deny) }] : []),
        ...deniedToPeople.map(({ person, permission }) => ({
          id: person,
          type: 1,
          allow: "0",
          deny: String(PERMISSIONS[permission]),
        })),
      ];
      // Every channel stands in a category, which must not be taken for a thread's parent.
      return { ...common, parent_id: "1", permission_overwrites, available_tags };
    }
    const thread_metadata = {
      archived,
      locked,
      auto_archive_duration: 1440,
      archive_timestamp: iso(archivedAt),
    };
    const counts = {
      member_count: members.size,
      message_count: messages.filter((message) => message.type !== 21).length,
    };
    return {
      ...common,
      ...counts,
      parent_id: parent.id,
      owner_id: owner,
      applied_tags: tags,
      thread_metadata,
    };
  }

  attachment({ id, name, mediaType, bytes, fields }: Upload, messageId = "0") {
    const url = `${this.world.origin}/attachments/${messageId}/${id}`;
    return { id, filename: name, content_type: mediaType, size: bytes.length, url, ...fields };
  }

  /** As REST gives it: with no server, member or nonce. */
  message(message: Message, readsContent = this.world.messageContent): object {
    const { id, channel, author, content, replyTo, files } = message;
    const mentions = this.mentioned(content);
    if (replyTo) mentions.push(this.user(replyTo.author));
    // A reply's ping shows its content to the bot, unless it replies to a message sent through an interaction.
    const addressees = replyTo?.interaction ? this.mentioned(content) : mentions;
    const shown =
      readsContent || author === BOT || !channel.guild || addressees.some((user) => user.id === BOT);
    const thread = this.world.channels.get(id);
    const hasThread = thread?.parent === channel;
    const attachments = files.map((file) => this.attachment(file, id));
    return {
      id,
      channel_id: channel.id,
      type: message.type,
      author: this.user(author),
      webhook_id: message.webhook ? author : message.interaction && APPLICATION,
      interaction_metadata: message.interaction && {
        id: message.interaction.id,
        type: message.interaction.kind,
        user: this.user(message.interaction.user),
        authorizing_integration_owners: {},
      },
      content: shown ? content : "",
      attachments: shown ? attachments : [],
      embeds: shown ? message.embeds.map((embed) => ({ type: "rich", ...embed })) : [],
      components: shown ? message.components : [],
      mentions,
      mention_roles: idsIn(content, /<@&(\d+)>/g),
      mention_everyone: false,
      flags: message.flags | (hasThread ? HAS_THREAD : 0),
      thread: hasThread ? this.channel(thread) : undefined,
      timestamp: iso(message.postedAt),
      edited_timestamp: message.edits > 0 ? iso(message.updatedAt) : null,
      referenced_message:
        replyTo &&
        (this.world.messages.has(replyTo.id)
          ? this.message({ ...replyTo, replyTo: undefined }, readsContent)
          : null),
      message_reference: message.shows?.message_snapshots && FORWARDED_FROM,
      ...(shown && message.shows),
    };
  }

  messageEvent(message: Message, readsContent: boolean) {
    const { channel, author, nonce, webhook } = message;
    const member =
      channel.guild && !webhook ? { ...this.member(channel.guild, author), user: undefined } : undefined;
    const { guild } = channel;
    const asRest = this.message(message, readsContent);
    return {
      ...asRest,
      ...(guild && {
        mentions: asRest.mentions.map((user) => ({ ...user, member: this.member(guild, user.id) })),
      }),
      guild_id: channel.guild?.id,
      channel_type: channel.type,
      member,
      nonce,
    };
  }
}
