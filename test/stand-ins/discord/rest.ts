import { countLeading } from "../sorted.js";
import type { Activity } from "./activity.js";
import type { Gateway } from "./gateway.js";
import type { Interactions } from "./interactions.js";
import { check, checkCommands, checkMessage, checkThreadName, pingsOf, type Registered } from "./rules.js";
import type { Wire } from "./wire.js";
import { APPLICATION, BOT, type Channel, type Content, Refused, TYPES, type World } from "./world.js";

const NONCE_LIFE_MS = 120_000;
const FORUM_TYPES = [TYPES.forum, TYPES.media];
const CONTENT_INTENT_FLAG = 1 << 19;

export interface Input {
  /** What stands for each `:name` of the route, in order. */
  ids: string[];
  query: URLSearchParams;
  body: ReturnType<typeof JSON.parse>;
  files: Content["files"];
}

export type Routes = Record<string, (input: Input) => unknown>;

interface Parts {
  world: World;
  wire: Wire;
  gateway: Gateway;
  activity: Activity;
  interactions: Interactions;
  registered: Registered[];
  notified: string[];
  /** The portal's flag can be stale, in which case only the gateway tells. */
  claimsContent?: boolean;
}

export function restRoutes({
  world,
  wire,
  gateway,
  activity,
  interactions,
  registered,
  notified,
  claimsContent,
}: Parts): Routes {
  function visible(id: string, ...permissions: Parameters<World["botMay"]>[1][]) {
    const channel = world.channel(id);
    world.require(channel, ...permissions);
    return channel;
  }

  function guildOf(id: string) {
    const guild = world.guilds.get(id);
    if (!guild) throw new Refused(404, 10004, "Unknown Guild");
    return guild;
  }

  function contentOf({ body, files }: Pick<Input, "body" | "files">): Content {
    const content = {
      content: (body.content ?? "").trim(),
      embeds: body.embeds ?? [],
      components: body.components ?? [],
      files,
    };
    checkMessage(content);
    notified.push(...pingsOf(content.content, body.allowed_mentions));
    return content;
  }

  function requireUnlocked(channel: Channel) {
    if (channel.locked && !world.botMay(channel, "ManageThreads"))
      throw new Refused(403, 160005, "Thread is locked");
  }

  function ownMessage([channelId, id]: string[]) {
    const channel = visible(channelId);
    const message = world.message(id, channel);
    if (channel.archived) throw new Refused(400, 50083, "Thread is archived");
    if (message.author !== BOT)
      throw new Refused(403, 50005, "Cannot edit a message authored by another user");
    return message;
  }

  function send({ ids, body, files }: Input) {
    const channel = visible(ids[0]);
    if (channel.type === TYPES.dm && world.users.get(channel.owner)?.refusesDirect)
      throw new Refused(403, 50007, "Cannot send messages to this user");
    if (FORUM_TYPES.includes(channel.type))
      throw new Refused(400, 50008, "Cannot send messages in a non-text channel");
    world.require(channel, channel.parent ? "SendMessagesInThreads" : "SendMessages");
    if (files.length > 0) world.require(channel, "AttachFiles");
    if (body.message_reference) world.require(channel, "ReadMessageHistory");
    requireUnlocked(channel);
    const { nonce, enforce_nonce, message_reference } = body;
    check(nonce === undefined || String(nonce).length <= 25, "the nonce is over 25 characters");
    const earlier = enforce_nonce && channel.messages.findLast((message) => message.nonce === nonce);
    if (earlier && Date.now() - earlier.postedAt < NONCE_LIFE_MS) return { ...wire.message(earlier), nonce };
    const replyTo = world.messages.get(message_reference?.message_id);
    check(
      !message_reference || replyTo?.channel === channel || message_reference.fail_if_not_exists === false,
      "unknown reference",
    );
    const content = contentOf({ body, files });
    if (!world.botMay(channel, "EmbedLinks")) content.embeds = [];
    return {
      ...wire.message(
        activity.post({ channel, author: BOT, nonce, replyTo, type: replyTo ? 19 : 0, ...content }),
      ),
      nonce,
    };
  }

  function threadParent(id: string, name: unknown, ...types: number[]) {
    const parent = visible(id);
    if (!types.includes(parent.type))
      throw new Refused(400, 50024, "Cannot execute action on this channel type");
    checkThreadName(name);
    return parent;
  }

  function startThread({ ids, body, files }: Input) {
    const { name, type = TYPES.privateThread, applied_tags: tags = [] } = body;
    const parent = threadParent(ids[0], name, TYPES.text, TYPES.forum);
    if (parent.type === TYPES.text) {
      world.require(parent, type === TYPES.privateThread ? "CreatePrivateThreads" : "CreatePublicThreads");
      return wire.channel(activity.addThread(parent, BOT, { name, type }));
    }
    world.require(parent, "SendMessages");
    check(
      body.message && tags.length <= 5 && tags.every((tag) => parent.tags.includes(tag)),
      "a post needs a message and known tags",
    );
    if (parent.requireTag && tags.length === 0) throw new Refused(400, 40067, "A tag is required");
    const content = contentOf({ body: body.message, files });
    const thread = activity.addThread(parent, BOT, { name, tags });
    activity.post({ id: thread.id, channel: thread, author: BOT, ...content });
    return wire.channel(thread);
  }

  return {
    "GET /gateway/bot": () => ({
      url: gateway.url,
      shards: 1,
      session_start_limit: {
        total: 1000,
        remaining: 1000 - gateway.identifies,
        reset_after: 0,
        max_concurrency: 1,
      },
    }),
    "GET /users/@me": () => wire.user(BOT),
    "POST /users/@me/channels": ({ body }) => {
      const user = world.users.get(body.recipient_id);
      if (!user) throw new Refused(400, 50033, "Invalid Recipient(s)");
      if (user.bot) throw new Refused(400, 50007, "Cannot send messages to this user");
      return wire.channel(world.directChannel(user.id));
    },
    "GET /users/@me/guilds": () =>
      [...world.guilds.values()].map((guild) => ({
        ...wire.guild(guild),
        permissions: String(guild.botPermissions),
      })),
    "GET /applications/@me": () => ({
      id: APPLICATION,
      name: "Quorum",
      interactions_endpoint_url: world.endpoint,
      flags: (claimsContent ?? world.messageContent) ? CONTENT_INTENT_FLAG : 0,
    }),
    "PUT /applications/:id/commands": ({ ids, body }) => {
      if (ids[0] !== APPLICATION) throw new Refused(403, 20012, "You are not authorized");
      checkCommands(body);
      registered.splice(0, registered.length, ...body);
      return body;
    },
    "GET /guilds/:id": ({ ids }) => wire.guild(guildOf(ids[0])),
    "GET /guilds/:id/members/:id": ({ ids: [guild, user] }) => {
      if (!guildOf(guild).members.has(user)) throw new Refused(404, 10007, "Unknown Member");
      return wire.member(guildOf(guild), user);
    },
    "GET /guilds/:id/threads/active": ({ ids }) => ({
      threads: wire.activeThreads(guildOf(ids[0])),
      members: [],
    }),
    "GET /channels/:id": ({ ids }) => wire.channel(visible(ids[0])),
    "PATCH /channels/:id": ({ ids, body }) => {
      const thread = visible(ids[0], "SendMessagesInThreads");
      requireUnlocked(thread);
      activity.update(thread, { archived: body.archived });
      return wire.channel(thread);
    },
    "GET /channels/:id/messages": ({ ids, query }) => {
      const channel = visible(ids[0]);
      const [limit, before] = [Number(query.get("limit") ?? 50), query.get("before")];
      check(limit >= 1 && limit <= 100, "limit must be 1 to 100");
      check(
        before === null || (/^\d+$/.test(before) && BigInt(before) < 2n ** 63n),
        "before must be a snowflake",
      );
      if (channel.type === TYPES.voice && !world.botMay(channel, "Connect"))
        throw new Refused(403, 50001, "Missing Access");
      if (!world.botMay(channel, "ReadMessageHistory")) return [];
      const end = countLeading(channel.messages, ({ id }) => !before || BigInt(id) < BigInt(before));
      return channel.messages
        .slice(Math.max(0, end - limit), end)
        .reverse()
        .map((message) => wire.message(message));
    },
    "GET /channels/:id/threads/archived/public": ({ ids, query }) => {
      const parent = visible(ids[0], "ReadMessageHistory");
      if (![TYPES.text, ...FORUM_TYPES].includes(parent.type))
        throw new Refused(400, 50024, "Cannot execute action on this channel type");
      const limit = Number(query.get("limit") ?? 50);
      const before = query.has("before") ? Date.parse(query.get("before")) : Number.POSITIVE_INFINITY;
      check(limit >= 2 && limit <= 100 && !Number.isNaN(before), "limit must be 2 to 100, and before a time");
      const threads = [...world.channels.values()]
        .filter((thread) => thread.parent === parent && thread.type === TYPES.publicThread)
        .filter(({ archived, archivedAt }) => archived && archivedAt < before)
        .sort((a, b) => b.archivedAt - a.archivedAt);
      return {
        threads: threads.slice(0, limit).map((thread) => wire.channel(thread)),
        members: [],
        has_more: threads.length > limit,
      };
    },
    "GET /channels/:id/messages/:id": ({ ids }) =>
      wire.message(world.message(ids[1], visible(ids[0], "ReadMessageHistory"))),
    "POST /channels/:id/messages": send,
    "PATCH /channels/:id/messages/:id": ({ ids, body }) => {
      const message = ownMessage(ids);
      activity.edit(message, contentOf({ body: { ...message, ...body }, files: message.files }));
      return wire.message(message);
    },
    "DELETE /channels/:id/messages/:id": ({ ids }) => activity.remove(ownMessage(ids)),
    "POST /channels/:id/messages/:id/threads": ({ ids, body }) => {
      const parent = threadParent(ids[0], body.name, TYPES.text);
      world.require(parent, "CreatePublicThreads");
      const starter = world.message(ids[1], parent);
      if (world.channels.has(starter.id))
        throw new Refused(400, 160004, "A thread has already been created for this message");
      return wire.channel(activity.threadFrom(starter, BOT, body.name));
    },
    "POST /channels/:id/threads": startThread,
    "PUT /channels/:id/thread-members/:id": ({ ids }) =>
      void visible(ids[0], "SendMessagesInThreads").members.add(ids[1]),
    "POST /interactions/:id/:token/callback": ({ ids, body }) => interactions.acknowledge(ids[1], body),
    "POST /webhooks/:id/:token": (input) =>
      wire.message(interactions.followUp(input.ids[1], contentOf(input), input.body.flags)),
    "PATCH /webhooks/:id/:token/messages/:id": (input) =>
      wire.message(interactions.edit(input.ids[1], input.ids[2], contentOf(input))),
    "DELETE /webhooks/:id/:token/messages/@original": ({ ids }) => interactions.deleteOriginal(ids[1]),
  };
}
