import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import type { Attachment, ChatStandIn, MessageRef, Refusal, Speaker } from "../chat.js";
import { Activity } from "./activity.js";
import { Gateway, INTENTS, type Outage } from "./gateway.js";
import { Interactions, KINDS } from "./interactions.js";
import { Rates } from "./rates.js";
import { restRoutes } from "./rest.js";
import type { Registered } from "./rules.js";
import { RestServer } from "./server.js";
import { fillIn, type Values } from "./typing.js";
import { viewOf } from "./view.js";
import { Wire } from "./wire.js";
import { BOT, PERMISSIONS, type Permission, TOKEN, TYPES, type Upload, World } from "./world.js";

const SPOKEN = [0, 19];

const written = (text: string, mention?: boolean) => `${mention ? `<@${BOT}> ` : ""}${text}`.trim();

export interface DiscordOptions {
  /** Multiplies every rate limit, and is passed on as `RATE_LIMIT_SCALE`. */
  rateScale?: number;
  /** The toggle in the developer portal. */
  messageContent?: boolean;
  /** What the application's flags say of that toggle, if not the truth. */
  claimsContent?: boolean;
}

type Invoking = Speaker & { line: string; options?: Values; file?: Attachment };

interface Saying extends Speaker {
  text: string;
  mention?: boolean;
  files?: Omit<Upload, "id">[];
  /** Fields as Discord sends them, such as `embeds` and `poll`. */
  shows?: Record<string, unknown>;
  replyTo?: MessageRef;
  webhook?: boolean;
  /** A message type, such as 6 for the notice of a pin. */
  type?: number;
}

/**
 * Discord's REST API and gateway on loopback. It starts with one server, the only one that `env` lists.
 * Anyone may send `/quorum-admin`, as in a server that has overridden the command's default.
 */
export async function startDiscord({
  rateScale = 1,
  messageContent = true,
  claimsContent,
}: DiscordOptions = {}) {
  const refusals: Refusal[] = [];
  const notified: string[] = [];
  const registered: Registered[] = [];
  const world = new World(messageContent);
  const wire = new Wire(world);
  const server = createServer({ keepAliveTimeout: 60_000 }, (request, response) =>
    rest.serve(request, response),
  );
  const gateway = new Gateway(server, world, wire, refusals);
  const activity = new Activity(world, wire, gateway);
  const interactions = new Interactions(world, wire, activity, refusals);
  const routes = restRoutes({
    world,
    wire,
    gateway,
    activity,
    interactions,
    registered,
    notified,
    claimsContent,
  });
  const rest = new RestServer(world, routes, new Rates(rateScale), interactions, refusals);
  await once(server.listen(0, "127.0.0.1"), "listening");
  world.origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const home = world.addGuild();

  const guildOf = (id = home.id) => world.guilds.get(id) ?? home;
  const messageOf = (ref: MessageRef) => world.message(typeof ref === "string" ? ref : ref.id);
  /** Speaking in a thread that does not exist yet opens it. */
  const whereIs = ({ user, channel, thread }: Speaker) =>
    thread
      ? (world.channels.get(thread) ?? activity.threadFrom(world.message(thread), user, "Thread"))
      : world.channel(channel);

  /** Returns the attachment as Discord describes it. */
  function upload(file: Attachment) {
    const stored = { ...file, id: world.nextId() };
    world.uploads.set(stored.id, stored);
    return wire.attachment(stored);
  }

  function invoke(speaker: Invoking, focused?: string, onChoices?: (values: string[]) => void) {
    const channel = whereIs(speaker);
    const file = speaker.file && upload(speaker.file);
    const { command, options, text } = fillIn(registered, speaker.line, speaker.options, focused, file?.id);
    if (command.contexts?.includes(channel.guild ? 0 : 1) === false)
      throw new Error(`Discord does not offer /${command.name} here.`);
    const users = Object.fromEntries(wire.mentioned(text).map((user) => [user.id, user]));
    const data = {
      id: "1",
      type: 1,
      name: command.name,
      options,
      resolved: { users, attachments: file && { [file.id]: file } },
    };
    interactions.begin(
      { kind: focused ? KINDS.autocomplete : KINDS.command, user: speaker.user, channel, onChoices },
      data,
    );
  }

  const chat = {
    env: {
      DISCORD_TOKEN: TOKEN,
      DISCORD_GUILD_IDS: home.id,
      DISCORD_API_URL: `${world.origin}/api`,
      ...(rateScale !== 1 && { RATE_LIMIT_SCALE: String(rateScale) }),
    },
    get connected() {
      return gateway.connected;
    },

    addChannel({
      botIsMember = true,
      name = "general",
      private: isPrivate,
      guild,
      kind = "text",
      requireTag,
    }: {
      botIsMember?: boolean;
      name?: string;
      private?: boolean;
      guild?: string;
      kind?: "text" | "voice" | "forum" | "media";
      requireTag?: boolean;
    } = {}) {
      const tags = kind === "forum" ? [world.nextId(), world.nextId()] : [];
      return activity.addChannel({
        guild: guildOf(guild),
        type: TYPES[kind],
        name,
        isPrivate,
        denied: botIsMember ? [] : ["ViewChannel"],
        tags,
        requireTag,
      }).id;
    },
    directChannel: (user: string) => world.directChannel(user).id,
    mentionOf: (user: string) => `<@${user}>`,
    /** An outsider is in no server. */
    addUser({
      name,
      nick,
      admin,
      bot,
      outsider,
      guild,
    }: {
      name: string;
      /** In a server. Events carry it, and history does not. */
      nick?: string;
      admin?: boolean;
      bot?: boolean;
      outsider?: boolean;
      timeZone?: string;
      guild?: string;
    }) {
      const id = world.nextId();
      world.users.set(id, { id, name, nick, bot });
      if (!outsider) guildOf(guild).members.set(id, admin ? [guildOf(guild).adminRole] : []);
      return id;
    },

    say({ text, mention, files = [], replyTo, webhook, shows, type = replyTo ? 19 : 0, ...speaker }: Saying) {
      return activity.post({
        ...{ channel: whereIs(speaker), author: speaker.user, webhook, shows, type },
        content: written(text, mention),
        files: files.map((file) => ({ ...file, id: world.nextId() })),
        replyTo: replyTo ? messageOf(replyTo) : undefined,
      }).id;
    },
    saidEarlier: ({ user, channel, thread = null }: Speaker, text: string, at?: Date) =>
      activity.postEarlier(world.channel(channel), thread, user, text, at).id,
    /** With `options`, the line holds only the command. */
    command: (command: Invoking) => invoke(command),
    press({ user, message, label }) {
      const original = messageOf(message);
      const button = original.components
        .flatMap((row) => row.components)
        .find((candidate) => candidate.label === label);
      if (!button) throw new Error(`The message has no button "${label}".`);
      interactions.begin(
        { kind: KINDS.button, user, channel: original.channel, original },
        { component_type: 2, custom_id: button.custom_id },
      );
    },
    form: (user) => interactions.form(user),
    submitForm: (user, entries) => interactions.submit(user, entries),
    compactShortcut({ user, message }) {
      const target = messageOf(message);
      const name = "Compact this thread";
      if (!registered.some((command) => command.type === 3 && command.name === name))
        throw new Error(`No "${name}" is registered.`);
      const resolved = { messages: { [target.id]: wire.message(target, true) } };
      interactions.begin(
        { kind: KINDS.command, user, channel: target.channel },
        { id: "2", type: 3, name, target_id: target.id, resolved },
      );
    },
    editMessage: (message, text, { mention } = {}) =>
      activity.edit(messageOf(message), { content: written(text, mention) }),
    deleteMessage: (message) => activity.remove(messageOf(message)),
    deleteFile(ref, name) {
      const message = messageOf(ref);
      activity.amend(message, { files: message.files.filter((file) => file.name !== name) });
    },
    deleteThread: (_channel, thread) => activity.deleteChannel(world.channel(thread)),
    deleteChannel: (channel) => activity.deleteChannel(world.channel(channel)),
    redeliver: () => activity.last && gateway.deliver(activity.last),
    unheard(act) {
      gateway.losing = true;
      try {
        return act();
      } finally {
        gateway.losing = false;
      }
    },
    holdEvents: (until) => gateway.hold(until),
    linkTo: (channel, thread) => `https://discord.com/channels/${world.channel(channel).guild?.id}/${thread}`,
    linkToMessage(ref) {
      const { id, channel } = messageOf(ref);
      return `https://discord.com/channels/${channel.guild?.id ?? "@me"}/${channel.id}/${id}`;
    },

    /** A forum post's first message has the thread's id, but stands inside it. */
    messages: (channel, thread) =>
      (world.channels.get(thread ?? channel)?.messages ?? [])
        .filter(({ type }) => SPOKEN.includes(type))
        .map(viewOf),
    threads: (channel) =>
      [...world.channels.values()]
        .filter(({ parent }) => parent?.id === channel)
        .map(({ id }) => id)
        .sort(),
    privateReplies: (user) => interactions.shownTo(user, { loading: false }).map(viewOf),

    notified,
    refusals,
    ackTimes: interactions.ackTimes,
    calls: rest.calls,
    injected: rest.injected,
    inject(choose) {
      rest.choose = choose;
    },
    async stop() {
      gateway.disconnect();
      server.close().closeAllConnections();
    },
  } satisfies ChatStandIn;

  return Object.assign(chat, {
    guild: home.id,
    owner: home.owner,
    botRole: home.botRole,
    registered,
    upload,
    removeFiles: (message: MessageRef) => activity.amend(messageOf(message), { files: [] }),
    addPreview: (message: MessageRef, embed: object) =>
      activity.amend(messageOf(message), { shows: { embeds: [embed] } }),
    backdate(message: MessageRef, days: number) {
      messageOf(message).postedAt -= days * 86_400_000;
    },
    addGuild() {
      const guild = world.addGuild();
      gateway.broadcast({
        name: "GUILD_CREATE",
        intent: INTENTS.guilds,
        data: () => wire.guildCreate(guild),
      });
      return guild.id;
    },
    /** The bot joins a server, by default the first. A bot that is not connected learns of it when it connects. */
    invite({
      systemChannel,
      joinedAt = Date.now(),
      guild: id,
    }: {
      systemChannel?: string;
      joinedAt?: number;
      guild?: string;
    }) {
      const guild = Object.assign(guildOf(id), { systemChannel, joinedAt });
      gateway.broadcast({
        name: "GUILD_CREATE",
        intent: INTENTS.guilds,
        data: () => wire.guildCreate(guild),
      });
    },
    /** Joins the server, or changes a member's rights. */
    setAdmin: (user: string, admin: boolean, guild?: string) =>
      void guildOf(guild).members.set(user, admin ? [guildOf(guild).adminRole] : []),
    addPrivateThread: (channel: string, user: string, { joined = true } = {}) =>
      activity.addThread(world.channel(channel), user, {
        type: TYPES.privateThread,
        members: new Set(joined ? [user, BOT] : [user]),
      }).id,
    addForumPost(forum: string, user: string, text: string, name = "Post") {
      const channel = activity.addThread(world.channel(forum), user, { name });
      return activity.post({ id: channel.id, channel, author: user, content: text }).id;
    },
    thread(id: string) {
      const { name, type, archived = false, members, tags } = world.channel(id);
      return { name, private: type === TYPES.privateThread, archived, members: [...members], tags };
    },
    archive: (thread: string, at?: Date) =>
      activity.update(world.channel(thread), { archived: true, ...(at && { archivedAt: +at }) }),
    refuseDirectMessages(user: string) {
      world.users.get(user).refusesDirect = true;
    },
    lock: (thread: string) => activity.update(world.channel(thread), { archived: true, locked: true }),
    /** Takes a permission from the bot in one channel or, without one, from its role. */
    deny(permission: Permission, channel?: string, person?: string) {
      if (person) world.channel(channel).deniedToPeople = [{ person, permission }];
      else if (channel) world.channel(channel).denied.push(permission);
      else home.botPermissions &= ~PERMISSIONS[permission];
    },
    autocomplete: (request: Speaker & { line: string; option: string; typed: string }) =>
      new Promise<string[]>((resolve) =>
        invoke({ ...request, options: { [request.option]: request.typed } }, request.option, resolve),
      ),
    /** How many "Quorum is thinking…" lines the person sees. */
    thinking: (user: string) => interactions.shownTo(user, { loading: true }).length,
    /** A message's text as it was sent, escapes and all. */
    rawContent: (message: MessageRef) => messageOf(message).content,
    /** Who pressed the button that a message answers, which Discord tells everyone who can read the message. */
    presserOf: (message: MessageRef) => messageOf(message).interaction?.user,
    expireInteractions: () => interactions.expireTokens(),
    forgetInteractions: () => interactions.forgetTokens(),
    setMessageContent(on: boolean) {
      world.messageContent = on;
    },
    setEndpoint(url: string) {
      world.endpoint = url;
    },
    /** The next interaction has used up its three seconds by the time it is sent. */
    delayNextInteraction() {
      interactions.nextIsLate = true;
    },
    gatewayOutage: (outage: Outage | null) => gateway.setOutage(outage),
    lagNewestSession: (wait: () => Promise<unknown>) => gateway.lagNewest(wait),
    turnedDown: () => gateway.turnedDown,
    disconnect: (code?: number) => gateway.disconnect(code),
  });
}
