import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { WebSocketServer } from "ws";
import type { ChatStandIn, MessageRef, Refusal, Speaker } from "../chat.js";
import { Activity } from "./activity.js";
import { EventLine } from "./events.js";
import { HomeTabs } from "./home.js";
import { Modals } from "./modals.js";
import { Rates } from "./rates.js";
import { textOf } from "./rules.js";
import { APP_TOKEN, BOT_TOKEN, Endpoints } from "./server.js";
import { buttonsOf, encode, view } from "./view.js";
import { webApi } from "./web-api.js";
import { BOT_USER, type Element, type Message, type StoredFile, type User, Workspace } from "./workspace.js";

const SIGNING_SECRET = "stand-in-signing-secret";
const SCOPES = [
  ...["commands", "chat:write", "app_mentions:read", "users:read", "files:read", "files:write"],
  ...["channels:history", "groups:history", "im:history", "mpim:history", "channels:read", "groups:read"],
];

export interface SlackOptions {
  teamId?: string;
  /** In `http` mode, give the bot's address to `deliverTo`. */
  mode?: "socket" | "http";
  /** Multiplies every rate limit, and is passed on as `RATE_LIMIT_SCALE`. */
  rateScale?: number;
  /** Whether the bot's own posts and edits come back as events, as they do on Slack. */
  echo?: boolean;
  commandPrefix?: string;
  missingScopes?: string[];
  uploadsDisabled?: boolean;
  /** How long after its answer an upload shows. Slack documents that it is shared later, but not how much. */
  shareDelayMs?: number;
  /** The most messages that one page of history holds. */
  pageSize?: number;
}

export interface SlackStandIn extends ChatStandIn {
  home: HomeTabs;
  addUser(person: Omit<User, "id">): string;
  /** Adds someone, by default the bot, to a channel. Slack sometimes withholds the message that says so. */
  invite(channel: string, options?: { user?: string; withMessage?: boolean }): void;
  /** A group message: a direct chat of several people, which has a channel's kind of id. */
  addGroupMessage(): string;
  deleteChannel(channel: string): void;
  deleteFile(message: MessageRef, name: string): void;
  /** HTTP mode: the full address of the bot's `/slack/events`. */
  deliverTo(url: string): void;
  /** Posts a message in Slack's own form, for what `say` cannot express. Returns its id. */
  sayRaw(speaker: Speaker, fields: Pick<Message, "text"> & Partial<Message>): string;
  editMessage(message: MessageRef, text: string, options?: { mention?: boolean }): void;
  editRaw(message: MessageRef, fields: Partial<Message>): void;
  /** For `sayRaw`'s `files`. `wire` is the file as a shared message carries it. */
  addFile(file: Omit<StoredFile, "id">): StoredFile & { wire: object };
  /** A message of the bot's that a restored database names. Its content is not known. */
  postedEarlier(channel: string, thread: string | null, id: string): void;
  /** Whether the links in a message may get previews. */
  mayUnfurl(message: MessageRef): boolean;
  /** Presses a button by its id, whatever the message shows now. */
  pressId(press: { user: string; message: string; id: string }): void;
  /** Forgets the calls so far, and multiplies every rate limit by `scale` from now on. */
  resetRates(scale: number): void;
  dropSockets(): void;
  /** Announces a routine renewal. Returns the sockets that were warned, which stay open. */
  warnSockets(): { readyState: number }[];
}

/** Writes typed text as Slack's client does, except that a mention token is taken as picked from the menu. */
const typed = (text: string) =>
  encode(text)
    .replace(/&lt;(@U\w+|#C\w+(?:\|[\w-]*)?|!(?:here|channel|everyone))&gt;/g, "<$1>")
    .replace(/(?<=^|\s)https?:\/\/[^\s|]*[\w/]/g, "<$&>");

export async function startSlack(options: SlackOptions = {}): Promise<SlackStandIn> {
  const { teamId = "T1", mode = "socket", rateScale = 1, commandPrefix = "", pageSize = 1000 } = options;
  const refusals: Refusal[] = [];
  const notified: string[] = [];
  const workspace = new Workspace(teamId);
  workspace.uploadsDisabled = options.uploadsDisabled ?? false;
  const line = new EventLine(refusals);
  const scopes = SCOPES.filter((scope) => !options.missingScopes?.includes(scope));
  const activity = new Activity(workspace, line, options.echo ?? true, scopes);
  const modals = new Modals(workspace, line);
  const home = new HomeTabs(workspace, activity);
  const rates = new Rates(rateScale);
  const endpoints = new Endpoints(
    workspace,
    {
      ...webApi(workspace, activity, notified, pageSize, options.shareDelayMs),
      ...home.methods,
      "views.open": (args) => modals.open(args),
    },
    { rates, scopes },
    { refusals, notified },
  );

  const server = createServer({ keepAliveTimeout: 120_000 }, (req, res) => void endpoints.handle(req, res));
  new WebSocketServer({ server }).on("connection", (socket) => line.attach(socket));
  await once(server.listen(0, "127.0.0.1"), "listening");
  workspace.origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  const nameOf = (user: string) => workspace.users.get(user)?.name.toLowerCase() ?? "";
  const channelName = (id: string) => workspace.channel(id).name ?? "directmessage";
  const interaction = (user: string, { channel }: Message) => ({
    team: { id: teamId, domain: "example" },
    user: { id: user, username: nameOf(user), name: nameOf(user), team_id: workspace.teamOf(user) },
    channel: { id: channel, name: channelName(channel) },
    trigger_id: workspace.nextTs(),
    response_url: endpoints.responseUrl({ user, channel }),
  });

  function pressButton(user: string, message: Message, button: Element) {
    const { ts: message_ts, channel: channel_id, ephemeral: is_ephemeral } = message;
    activity.interact("interactive", {
      type: "block_actions",
      ...interaction(user, message),
      // Slack sends no copy of an ephemeral message, and is not known to name its thread.
      container: { type: "message", message_ts, channel_id, is_ephemeral },
      message: is_ephemeral ? undefined : workspace.wire(message),
      actions: [{ ...button, block_id: "buttons", action_ts: workspace.nextTs() }],
    });
  }

  function shareOf(message: Message) {
    const { ts, text, files } = workspace.wire(message);
    return { is_share: true, channel_id: message.channel, author_id: message.user, ts, text, files };
  }

  const slack: SlackStandIn = {
    env: {
      SLACK_BOT_TOKEN: BOT_TOKEN,
      SLACK_API_URL: `${workspace.origin}/api/`,
      ...(mode === "socket" ? { SLACK_APP_TOKEN: APP_TOKEN } : { SLACK_SIGNING_SECRET: SIGNING_SECRET }),
      ...(commandPrefix && { SLACK_COMMAND_PREFIX: commandPrefix }),
      ...(rateScale !== 1 && { RATE_LIMIT_SCALE: String(rateScale) }),
    },
    get connected() {
      return line.http !== undefined || line.sockets.length > 0;
    },
    notified,
    refusals,
    home,
    ackTimes: line.ackTimes,
    calls: endpoints.calls,
    injected: endpoints.injected,

    addChannel({ botIsMember = true, name = "general", private: isPrivate = false } = {}) {
      const id = workspace.addChannel(botIsMember);
      Object.assign(workspace.channel(id), { name, isPrivate });
      return id;
    },
    invite: (channel, { user = BOT_USER, withMessage = true } = {}) =>
      activity.join(workspace.channel(channel), user, withMessage),
    addGroupMessage() {
      const id = slack.addChannel({ name: "mpdm-ann--bob--quorum-1", private: true });
      workspace.channel(id).isGroupMessage = true;
      return id;
    },
    directChannel: (user) => workspace.directChannel(user),
    addUser(person) {
      const id = workspace.nextId("U");
      workspace.users.set(id, { ...person, id });
      return id;
    },
    mentionOf: (user) => `<@${user}>`,

    warnSockets() {
      for (const socket of line.sockets)
        socket.send(JSON.stringify({ type: "disconnect", reason: "warning" }));
      return [...line.sockets];
    },
    sayRaw({ user, channel, thread = null }, fields) {
      const message = workspace.add({ user, channel, thread, ...fields });
      activity.posted(message);
      return message.ts;
    },
    saidEarlier: ({ user, channel, thread = null }, text, at) =>
      workspace.add({
        user,
        channel,
        thread,
        text: typed(text),
        ...(at && { ts: workspace.tsAt(at), postedAt: +at }),
      }).ts,
    mayUnfurl: (ref) => !workspace.message(ref).neverUnfurls,
    resetRates: (scale) => rates.reset(scale),
    postedEarlier: (channel, thread, ts) =>
      void workspace.add({ user: BOT_USER, channel, thread, ts, text: "" }),
    say({ text, mention, files: attached = [], replyTo, ...speaker }) {
      const files = attached.map(slack.addFile);
      const subtype = files.length > 0 ? "file_share" : undefined;
      return slack.sayRaw(speaker, {
        text: (mention ? `<@${BOT_USER}> ` : "") + typed(text),
        files,
        subtype,
        ...(replyTo && { attachments: [shareOf(workspace.message(replyTo))] }),
      });
    },
    command({ line: text, ...speaker }) {
      if (speaker.thread) return void slack.say({ ...speaker, text, mention: true });
      const { user, channel } = speaker;
      const [, name, rest = ""] = /^\/(\S+)\s*(.*)$/s.exec(text) ?? [];
      activity.interact("slash_commands", {
        ...{ command: `/${commandPrefix}${name?.toLowerCase()}`, text: typed(rest) },
        ...{ team_id: workspace.teamOf(user), user_id: user, user_name: nameOf(user) },
        ...{ channel_id: channel, channel_name: channelName(channel) },
        ...{ trigger_id: modals.trigger(user), response_url: endpoints.responseUrl({ user, channel }) },
      });
    },
    press({ user, message: ref, label }) {
      const message = workspace.message(ref);
      const button = buttonsOf(message).find((candidate) => textOf(candidate) === encode(label));
      if (!button) throw new Error(`No button "${label}" among: ${view(message).buttons.join(", ")}`);
      pressButton(user, message, button);
    },
    form: (user) => modals.form(user),
    submitForm: (user, entries) => modals.submit(user, entries),
    pressId: ({ user, message, id }) =>
      pressButton(user, workspace.message(message), { type: "button", action_id: id }),
    compactShortcut({ user, message: ref }) {
      const message = workspace.message(ref);
      activity.interact("interactive", {
        ...{ type: "message_action", callback_id: "compact_thread", ...interaction(user, message) },
        ...{ message_ts: message.ts, message: workspace.wire(message), action_ts: workspace.nextTs() },
      });
    },
    editMessage: (ref, text, { mention = false } = {}) =>
      slack.editRaw(ref, { text: (mention ? `<@${BOT_USER}> ` : "") + typed(text) }),
    editRaw: (ref, fields) => activity.edit(workspace.message(ref), fields),
    addFile(file) {
      const stored = { ...file, id: workspace.nextId("F") };
      workspace.files.set(stored.id, stored);
      return Object.assign(stored, { wire: workspace.wireFile(stored) });
    },
    deleteMessage: (ref) => activity.remove(workspace.message(ref)),
    deleteThread(channel, thread) {
      for (const reply of [...(workspace.channel(channel).replies.get(thread) ?? [])]) activity.remove(reply);
      if (workspace.messages.has(thread)) activity.remove(workspace.message(thread));
    },
    deleteChannel: (channel) => activity.removeChannel(workspace.channel(channel)),
    deleteFile(ref, name) {
      const message = workspace.message(ref);
      const file = message.files.find((candidate) => candidate.name === name);
      if (!file) throw new Error(`No file "${name}" in that message`);
      activity.removeFile(message, file);
    },
    redeliver() {
      for (const envelope of activity.last) line.send({ ...envelope, retry: 1 });
    },
    unheard(act) {
      line.losing = true;
      try {
        return act();
      } finally {
        line.losing = false;
      }
    },
    holdEvents(until) {
      line.held = until;
    },
    linkTo: (channel, thread) => `https://example.slack.com/archives/${channel}/p${thread.replace(".", "")}`,
    // The two forms in the reference of `chat.getPermalink`.
    linkToMessage(ref) {
      const { channel, thread, ts } = workspace.message(ref);
      return slack.linkTo(channel, ts) + (thread ? `?thread_ts=${thread}&cid=${channel}` : "");
    },

    messages(channel, thread) {
      const { top, replies } = workspace.channel(channel);
      return (thread ? (replies.get(thread) ?? []) : top).map(view);
    },
    threads(channel) {
      const { top, replies, partner } = workspace.channel(channel);
      // What the bot posts at channel level is the root of a thread, even before the first reply.
      return top
        .filter(({ ts, user }) => replies.has(ts) || (user === BOT_USER && !partner))
        .map(({ ts }) => ts);
    },
    privateReplies(user) {
      // Slack's only private way to hand over a file is the direct chat.
      const { top } = workspace.channel(workspace.directChannel(user));
      const files = top.filter((message) => message.user === BOT_USER && message.files.length > 0);
      const all = [...(workspace.ephemerals.get(user) ?? []), ...files];
      return all.sort((a, b) => Number(a.ts) - Number(b.ts)).map(view);
    },

    inject(choose) {
      endpoints.chooseFault = choose;
    },
    deliverTo(url) {
      line.http = { url, signingSecret: SIGNING_SECRET };
    },
    dropSockets() {
      for (const socket of line.sockets) socket.terminate();
    },
    async stop() {
      line.stop();
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };
  return slack;
}
