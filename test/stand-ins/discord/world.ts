import type { Attachment } from "../chat.js";
import { insertSorted } from "../sorted.js";

export const TOKEN = "stand-in.discord.token";
export const APPLICATION = "900000000000000001";
export const BOT = "900000000000000002";
export const TYPES = { text: 0, dm: 1, voice: 2, publicThread: 11, privateThread: 12, forum: 15, media: 16 };
export const EPHEMERAL = 64;
const EPOCH = 1_420_070_400_000;

export const PERMISSIONS = {
  ManageGuild: 1n << 5n,
  ViewChannel: 1n << 10n,
  SendMessages: 1n << 11n,
  EmbedLinks: 1n << 14n,
  AttachFiles: 1n << 15n,
  ReadMessageHistory: 1n << 16n,
  Connect: 1n << 20n,
  ManageThreads: 1n << 34n,
  CreatePublicThreads: 1n << 35n,
  CreatePrivateThreads: 1n << 36n,
  SendMessagesInThreads: 1n << 38n,
};
export type Permission = keyof typeof PERMISSIONS;
/** What the @everyone role grants, beside View Channel. */
export const EVERYONE_MAY = PERMISSIONS.Connect;

export class Refused extends Error {
  constructor(
    readonly status: number,
    readonly code: number,
    message: string,
  ) {
    super(message);
  }
}

export interface User {
  id: string;
  name: string;
  bot?: boolean;
  /** Whether their privacy settings refuse direct messages from the server. */
  refusesDirect?: boolean;
}

export interface Guild {
  id: string;
  owner: string;
  botRole: string;
  adminRole: string;
  botPermissions: bigint;
  /** When the bot joined. Unset: long ago. */
  joinedAt?: number;
  systemChannel?: string;
  /** Each member's role ids. */
  members: Map<string, string[]>;
}

export interface Channel {
  id: string;
  type: number;
  name: string;
  guild?: Guild;
  parent?: Channel;
  /** Who opened a thread, or the person in a direct chat. */
  owner?: string;
  messages: Message[];
  denied: Permission[];
  deniedToPeople?: { person: string; permission: Permission }[];
  /** Whether an overwrite hides it from @everyone. */
  isPrivate?: boolean;
  members: Set<string>;
  archived?: boolean;
  /** When `archived` last changed. */
  archivedAt?: number;
  locked?: boolean;
  /** A forum's available tags, or a post's applied ones. */
  tags: string[];
  requireTag?: boolean;
}

export interface Upload extends Attachment {
  id: string;
  /** More of Discord's fields, such as `description` and `waveform`. */
  fields?: object;
}

export interface Content {
  content: string;
  embeds: { description?: string }[];
  components: { components: { custom_id: string; label: string }[] }[];
  files: Upload[];
}

export interface Message extends Content {
  id: string;
  channel: Channel;
  author: string;
  type: number;
  flags: number;
  nonce?: string;
  webhook?: boolean;
  /** Set on a message that was sent through an interaction. */
  interaction?: { id?: string; kind: number; user: string };
  replyTo?: Message;
  /** Fields as Discord sends them, for what only others can post: embeds, polls, forwards and so on. */
  shows?: Record<string, unknown>;
  edits: number;
  postedAt: number;
  updatedAt: number;
}

/** What Discord stores. */
export class World {
  origin = "";
  /** The Interactions Endpoint URL in the developer portal. */
  endpoint: string | null = null;
  readonly users = new Map<string, User>([[BOT, { id: BOT, name: "Quorum", bot: true }]]);
  readonly guilds = new Map<string, Guild>();
  readonly channels = new Map<string, Channel>();
  readonly messages = new Map<string, Message>();
  /** Files that belong to no message here: a command's, a forward's or an embed's. */
  readonly uploads = new Map<string, Upload>();
  private lastId = 0n;
  private backdatedIds = 0n;

  /** `messageContent` is the toggle in the developer portal. */
  constructor(public messageContent: boolean) {}

  nextId() {
    const now = BigInt(Date.now() - EPOCH) << 22n;
    this.lastId = now > this.lastId ? now : this.lastId + 1n;
    return String(this.lastId);
  }

  /** Returns an unused id from a time. Bit 21 keeps it apart from the ids of `nextId`. */
  idAt(at: Date) {
    return String((BigInt(+at - EPOCH) << 22n) + (1n << 21n) + this.backdatedIds++);
  }

  directChannel(user: string) {
    return (
      [...this.channels.values()].find(({ type, owner }) => type === TYPES.dm && owner === user) ??
      this.addChannel({ type: TYPES.dm, owner: user })
    );
  }

  addGuild() {
    const [id, owner, botRole, adminRole] = Array.from({ length: 4 }, () => this.nextId());
    const members = new Map([
      [BOT, [botRole]],
      [owner, []],
    ]);
    const guild: Guild = { id, owner, botRole, adminRole, members, botPermissions: 377_957_239_808n };
    this.users.set(owner, { id: owner, name: "Owner" });
    this.guilds.set(id, guild);
    return guild;
  }

  addChannel(fields: Partial<Channel>) {
    const channel: Channel = {
      id: this.nextId(),
      type: TYPES.text,
      name: "general",
      messages: [],
      denied: [],
      members: new Set(),
      tags: [],
      ...fields,
    };
    this.channels.set(channel.id, channel);
    return channel;
  }

  removeChannel(channel: Channel) {
    for (const thread of this.channels.values()) if (thread.parent === channel) this.removeChannel(thread);
    for (const { id } of channel.messages) this.messages.delete(id);
    this.channels.delete(channel.id);
  }

  channel(id: string) {
    const channel = this.channels.get(id);
    if (!channel) throw new Refused(404, 10003, "Unknown Channel");
    return channel;
  }

  message(id: string, within?: Channel) {
    const message = this.messages.get(id);
    if (!message || (within && (message.channel !== within || message.flags & EPHEMERAL)))
      throw new Refused(404, 10008, "Unknown Message");
    return message;
  }

  addMessage(fields: Pick<Message, "channel" | "author"> & Partial<Message>) {
    const blank = { content: "", embeds: [], components: [], files: [], type: 0, flags: 0, edits: 0 };
    const message: Message = {
      id: this.nextId(),
      postedAt: Date.now(),
      updatedAt: Date.now(),
      ...blank,
      ...fields,
    };
    this.messages.set(message.id, message);
    if (!(message.flags & EPHEMERAL)) insertSorted(message.channel.messages, message, ({ id }) => BigInt(id));
    return message;
  }

  botMay(channel: Channel, permission: Permission) {
    if (!channel.guild) return true;
    const { denied } = channel.parent ?? channel;
    return (
      ((channel.guild.botPermissions | EVERYONE_MAY) & PERMISSIONS[permission]) !== 0n &&
      !denied.includes(permission)
    );
  }

  botSees(channel: Channel) {
    return (
      this.botMay(channel, "ViewChannel") &&
      (channel.type !== TYPES.privateThread || channel.members.has(BOT))
    );
  }

  require(channel: Channel, ...permissions: Permission[]) {
    if (!this.botSees(channel)) throw new Refused(403, 50001, "Missing Access");
    if (permissions.some((permission) => !this.botMay(channel, permission)))
      throw new Refused(403, 50013, "Missing Permissions");
  }
}
