import type { RequestListener } from "node:http";
import type { CommandSpec } from "../../domain/command-spec.js";
import type { SharedFile } from "../../domain/content.js";
import { deriveId } from "../../domain/ids.js";
import type { InboundRequest, PastMessage } from "../../domain/inbound.js";
import type { Place } from "../../domain/place.js";
import type { SlackSettings } from "../../domain/service-settings.js";
import type { Logger } from "../../support/logger.js";
import {
  type BackgroundRead,
  type Card,
  type EventReceiver,
  type HistoryPage,
  type HistoryPeriod,
  type MissedHistory,
  type NewThread,
  type Platform,
  postRoot,
  type Reply,
} from "../platform.js";
import type { ReadLimiter } from "../read-limiter.js";
import { SlackApi } from "./api.js";
import { ensureRichTextBlock, renderSlackCard } from "./cards.js";
import { readMissedOnSlack } from "./catch-up.js";
import { SlackConnection } from "./connection.js";
import { SlackDecoder } from "./decode.js";
import { SlackDirectory, teamIdsOf } from "./directory.js";
import { downloadSlackFile } from "./download.js";
import { withRateLimitRetry } from "./errors.js";
import { fillInFileDetails } from "./files.js";
import { SlackForms } from "./forms.js";
import { readLatestSlackMessages } from "./history.js";
import { SLACK_LIMITS } from "./limits.js";
import { SlackListeners } from "./listeners.js";
import { SLACK_EVENTS_PATH, toSlashCommandEntries } from "./manifest.js";
import { fromSlackTs } from "./messages.js";
import { readSlackPeriod } from "./period.js";
import { parsePermalink, toPermalink } from "./places.js";
import { SlackPosts } from "./posts.js";
import { SlackReplies } from "./replies.js";
import { SlackEventTranslator } from "./translate.js";

/**
 * The Slack adapter: implements `Platform`, which documents the methods, with Bolt for incoming events and
 * the Web API for outgoing calls. A `Place` is a channel, thread or direct chat, and a `Card` is a
 * platform-neutral message. A `tag` is an idempotency key attached to a post, by which `find` learns whether
 * a post whose sending got no response arrived.
 */
export class SlackPlatform implements Platform {
  readonly name = "slack";
  readonly limits = SLACK_LIMITS;
  readonly routes?: Record<string, RequestListener>;
  private readonly api: SlackApi;
  private readonly directory: SlackDirectory;
  private readonly posts: SlackPosts;
  private readonly replies: SlackReplies;
  private readonly listeners: SlackListeners;
  private readonly connection: SlackConnection;
  private readonly commandNames: string[];
  private receiver?: EventReceiver;

  constructor(settings: SlackSettings, commands: CommandSpec[], log: Logger, readLimiter?: ReadLimiter) {
    this.api = new SlackApi(settings, log, readLimiter);
    this.directory = new SlackDirectory(this.api);
    this.posts = new SlackPosts(this.api, log);
    this.replies = new SlackReplies(this.api);
    const forms = new SlackForms(this.api, commands, log);
    this.listeners = new SlackListeners(this.api, this.directory, this.replies, forms, log);
    this.connection = new SlackConnection(this.api, log);
    this.commandNames = toSlashCommandEntries(commands, settings.commandPrefix).map(({ command }) => command);
    if (!settings.appToken) {
      this.routes = {
        [SLACK_EVENTS_PATH]: (request, response) => this.connection.handleHttpRequest(request, response),
      };
    }
  }

  get receivingSince(): Date {
    return this.connection.receivingSince;
  }

  get connected(): boolean {
    return this.connection.connected;
  }

  start(receiver: EventReceiver): Promise<void> {
    this.receiver = receiver;
    this.listeners.attach(this.connection.app, receiver, this.commandNames);
    return this.connection.start((missedSince) => receiver.catchUp(this.name, missedSince));
  }

  async stop(): Promise<void> {
    await this.connection.stop();
    await this.listeners.drain();
  }

  /** Returns a command as it is typed in this workspace, with the configured prefix after the slash. */
  spellCommand(command: string): string {
    return command.replace("/", () => `/${this.api.settings.commandPrefix}`);
  }

  post(place: Place, card: Card, tag: string): Promise<string> {
    return this.posts.post(place, card, tag);
  }

  async edit(place: Place, messageId: string, card: Card): Promise<void> {
    const message = ensureRichTextBlock(renderSlackCard(card, place.threadId));
    await this.api.call(({ chat }) =>
      chat.update({ ...message, channel: place.channelId, ts: messageId, parse: "none" }),
    );
  }

  remove(place: Place, messageId: string): Promise<void> {
    return this.posts.remove(place, messageId);
  }

  find(place: Place, tag: string, since: Date, knownIds?: string[]): Promise<string | null> {
    return this.posts.find(place, tag, since, knownIds);
  }

  /**
   * Returns a new thread in the channel of `beside`, after posting its root (first message) if that is a
   * card. Slack has no call that creates a thread and threads have no titles: any message can be a root.
   * `triedSince` is set on a retry, when the root may have been posted already.
   */
  async openThread({ beside, root, userId, triedSince }: NewThread): Promise<Place> {
    if ("messageId" in root) return { ...beside, threadId: root.messageId };
    const channel = { ...beside, threadId: null };
    const existingRootId = triedSince && (await this.find(channel, root.tag, triedSince));
    const threadId =
      existingRootId ?? (await postRoot(root, (card) => this.posts.post(channel, card, root.tag, userId)));
    return { ...beside, threadId };
  }

  async reply(request: InboundRequest, { kind, cards }: Reply): Promise<void> {
    if (request.type !== "message" || !request.bot) return this.replies.send(request, cards);
    // The request came from another bot, which cannot see a private reply. Post in the thread instead, where
    // the people who set that bot up see its errors.
    const thread = { ...request.place, threadId: request.place.threadId ?? request.messageId };
    const publicCards =
      kind === "private" ? [{ body: "That command replies in private, which a bot cannot see." }] : cards;
    for (const card of publicCards) await this.posts.post(thread, card, deriveId(request.key, "reply"));
  }

  async history(
    place: Place,
    limit: number,
    before?: string,
    background?: BackgroundRead,
  ): Promise<PastMessage[]> {
    const decoder = new SlackDecoder(await this.api.identify(), this.directory);
    const messages = await readLatestSlackMessages(this.api, place, limit, before, background);
    await fillInFileDetails(this.api, messages);
    return Promise.all(messages.map((message) => decoder.decodeMessage(message, place)));
  }

  /** An upload is known by its file's id, which holds no time. */
  sentAtOf(messageId: string): Date | undefined {
    return Number(messageId) ? fromSlackTs(messageId) : undefined;
  }

  async readMissed(place: Place, since: Date, background: BackgroundRead): Promise<MissedHistory> {
    const translator = new SlackEventTranslator(
      await this.api.identify(),
      this.directory,
      this.api,
      this.receiver,
    );
    return readMissedOnSlack(this.api, translator, place, since, background);
  }

  readPeriod(
    place: Place,
    period: HistoryPeriod,
    cursor?: string,
    background?: BackgroundRead,
  ): Promise<HistoryPage> {
    return readSlackPeriod(this.api, this.directory, place, period, cursor, background);
  }

  async timeZoneOf(userId: string): Promise<string | undefined> {
    return (await this.directory.lookUp(userId))?.timeZone;
  }

  download(file: SharedFile, maxBytes: number): Promise<Uint8Array> {
    return downloadSlackFile(this.api, file, maxBytes);
  }

  /**
   * Returns whether the sender is an admin or owner of the workspace. Bypasses the profile cache, so that a
   * revoked role takes effect at once.
   */
  async isAdmin({ user: { id } }: InboundRequest): Promise<boolean> {
    const { teamId } = await this.api.identify();
    const { user } = await withRateLimitRetry(1, () =>
      this.api.call(({ users }) => users.info({ user: id })),
    );
    return teamIdsOf(user).includes(teamId) && (user?.is_admin === true || user?.is_owner === true);
  }

  /** Slack refuses the call without the optional scope `channels:read`. */
  async publicChannelName(_workspaceId: string, channelId: string): Promise<string | null> {
    const info = await this.api
      .call(({ conversations }) => conversations.info({ channel: channelId }))
      .catch(() => undefined);
    const channel = info?.channel;
    // A direct chat has no `is_private` at all.
    return channel?.is_private === false && !channel.is_mpim ? (channel.name ?? null) : null;
  }

  linkTo(place: Place, messageId?: string): string {
    return toPermalink(place, this.api.identity?.url, messageId);
  }

  async resolveLink(link: string, from: Place): Promise<Place | null> {
    return parsePermalink(link, from);
  }
}
