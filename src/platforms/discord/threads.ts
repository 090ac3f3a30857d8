import {
  type APIGuildForumChannel,
  type APIThreadChannel,
  ChannelFlags,
  ChannelType,
  RESTJSONErrorCodes as Code,
  type RESTGetAPIGuildThreadsResult,
  Routes,
} from "discord.js";
import type { Place } from "../../domain/place.js";
import { KeyedQueue } from "../../support/async.js";
import type { Logger } from "../../support/logger.js";
import { truncateLine } from "../../support/text.js";
import { type NewThread, postRoot, type RootCard } from "../platform.js";
import { isPlatformFailure, PlatformError } from "../platform-error.js";
import type { DiscordApi } from "./api.js";
import { renderDiscordCard } from "./cards.js";
import type { DiscordDirectory } from "./directory.js";
import { hasDiscordCode, NO_THREADS_MESSAGE } from "./errors.js";
import { findTaggedDiscordPost, isCreatedSince, isHistoryEmpty } from "./history.js";
import { deleteDiscordMessage, postDiscordMessage } from "./messages.js";
import { guildIdOf, isForum } from "./places.js";

const MAX_THREAD_NAME_CHARS = 100;

const threadName = ({ title }: NewThread): string =>
  truncateLine(title, MAX_THREAD_NAME_CHARS) || "Conversation";

/**
 * Opens the kind of thread that suits the channel (public, private or a forum post), and completes any thread
 * that an earlier attempt left unfinished. In a `NewThread`, `beside` says which channel to use, and
 * `triedSince` is set if there was an earlier attempt. `root` is the thread's first message: an existing
 * message, or a card (a message to post) with a `tag` by which a retry can find the post.
 */
export class DiscordThreads {
  private readonly privateThreadQueue = new KeyedQueue();

  constructor(
    private readonly api: DiscordApi,
    private readonly directory: DiscordDirectory,
    private readonly log: Logger,
  ) {}

  async open(thread: NewThread): Promise<Place> {
    return { ...thread.beside, threadId: await this.create(thread) };
  }

  private async create(thread: NewThread): Promise<string> {
    const { beside, root } = thread;
    const channel = await this.directory.getChannel(beside.channelId);
    if (channel.type === ChannelType.GuildText || channel.type === ChannelType.GuildAnnouncement) {
      if ("messageId" in root) return this.openFromMessage(thread, root.messageId);
      if (!beside.privateThread)
        return this.addAskerInBackground(thread, await this.openFromCard(thread, root));
      // A retry reuses an empty private thread left by an earlier attempt (`findAbandonedThread`). Open a
      // channel's private threads one at a time, or a retry could take a thread that another request has just
      // created and not yet posted in.
      return this.privateThreadQueue.run(beside.channelId, () => this.openPrivateThread(thread, root));
    }
    if (isForum(channel) && "card" in root)
      return this.addAskerInBackground(thread, await this.openForumPost(thread, root));
    throw new PlatformError("refused", NO_THREADS_MESSAGE);
  }

  /**
   * Adds the asker to a public thread and returns the thread's id at once. The asker can read the thread
   * anyway, so answers need not wait for this call.
   */
  private addAskerInBackground({ userId }: NewThread, threadId: string): string {
    this.api
      .callWithRetry((rest) => rest.put(Routes.threadMembers(threadId, userId)))
      .catch((err: unknown) => this.log.warn({ err }, "could not add the asker to a thread"));
    return threadId;
  }

  /**
   * Starts a public thread from a message, unless it has one. Returns the thread's
   * id, which is the message's.
   */
  private async openFromMessage(thread: NewThread, messageId: string): Promise<string> {
    const route = Routes.threads(thread.beside.channelId, messageId);
    await this.api
      .call((rest) => rest.post(route, { body: { name: threadName(thread) } }), ["Create Public Threads"])
      .catch((error) => {
        if (!hasDiscordCode(error, Code.ThreadAlreadyCreatedForMessage)) throw error;
      });
    return messageId;
  }

  /** Posts the root card, unless an earlier attempt did, and starts a public thread from that post. */
  private async openFromCard(thread: NewThread, root: RootCard): Promise<string> {
    const { tag } = root;
    const channel = { ...thread.beside, threadId: null };
    const existingId =
      thread.triedSince && (await findTaggedDiscordPost(this.api, channel.channelId, tag, thread.triedSince));
    const rootId =
      existingId ?? (await postRoot(root, (card) => postDiscordMessage(this.api, channel, card, tag)));
    try {
      return await this.openFromMessage(thread, rootId);
    } catch (error) {
      // The thread was refused, so delete the root, which would otherwise stay in the channel unanswered.
      if (isPlatformFailure(error, "refused"))
        // A failed deletion is ignored, so that the caller sees the refusal.
        await deleteDiscordMessage(this.api, channel, rootId).catch(() => {});
      throw error;
    }
  }

  /**
   * Opens a private thread and returns its id. The root is posted inside the thread, so that the parent
   * channel shows nothing. The asker is added last, so that nobody is ever added to an empty thread.
   */
  private async openPrivateThread(thread: NewThread, root: RootCard): Promise<string> {
    const { beside, userId } = thread;
    let id = await this.findThreadWithRoot(thread, root.tag);
    if (!id) {
      id = (await this.findAbandonedThread(thread)) ?? (await this.createPrivateThread(thread));
      const inside = { ...beside, threadId: id };
      await postRoot(root, (card) => postDiscordMessage(this.api, inside, card, root.tag));
    }
    const route = Routes.threadMembers(id, userId);
    await this.api.call((rest) => rest.put(route), ["Send Messages in Threads"]);
    return id;
  }

  private async createPrivateThread(thread: NewThread): Promise<string> {
    const body = { name: threadName(thread), type: ChannelType.PrivateThread };
    const { id } = await this.api.call<APIThreadChannel>(
      (rest) => rest.post(Routes.threads(thread.beside.channelId), { body }),
      ["Create Private Threads"],
    );
    return id;
  }

  private async openForumPost(thread: NewThread, root: RootCard): Promise<string> {
    const existingId = await this.findThreadWithRoot(thread, root.tag);
    if (existingId) return existingId;
    const applied_tags = await this.chooseForumTags(thread.beside);
    return postRoot(root, async (card) => {
      const { body: message, files } = renderDiscordCard(card, root.tag);
      const body = { name: threadName(thread), message, applied_tags };
      const { id } = await this.api.call<APIThreadChannel>(
        (rest) => rest.post(Routes.threads(thread.beside.channelId), { body, files }),
        ["Send Messages"],
      );
      return id;
    });
  }

  /**
   * Returns the forum tags (Discord's topic labels, unrelated to a root's `tag`) for a new forum post. If the
   * request came from another post (`threadId`), the new post inherits that post's tags. If that leaves none
   * and the forum requires a tag, the forum's first tag is used. Tags reserved for moderators are never used.
   */
  private async chooseForumTags({ channelId, threadId }: Place): Promise<string[]> {
    const forum = await this.api.get<APIGuildForumChannel>(Routes.channel(channelId));
    const usable = forum.available_tags.filter(({ moderated }) => !moderated).map(({ id }) => id);
    const source = threadId ? await this.api.get<APIThreadChannel>(Routes.channel(threadId)) : undefined;
    const inherited = usable.filter((id) => source?.applied_tags?.includes(id));
    const isTagRequired = ((forum.flags ?? 0) & ChannelFlags.RequireTag) !== 0;
    return isTagRequired && inherited.length === 0 ? usable.slice(0, 1) : inherited;
  }

  /** Returns the id of a thread in which an earlier attempt already posted the root with this tag. */
  private async findThreadWithRoot(thread: NewThread, tag: string): Promise<string | undefined> {
    if (!thread.triedSince) return undefined;
    for (const { id } of await this.listThreadsFromEarlierTries(thread)) {
      if (await findTaggedDiscordPost(this.api, id, tag, thread.triedSince)) return id;
    }
    return undefined;
  }

  /** Returns the id of a private thread that an earlier attempt created but never posted in. */
  private async findAbandonedThread(thread: NewThread): Promise<string | undefined> {
    for (const { id, type, member_count } of await this.listThreadsFromEarlierTries(thread)) {
      const hasOnlyBot = type === ChannelType.PrivateThread && member_count === 1;
      if (hasOnlyBot && (await isHistoryEmpty(this.api, id))) return id;
    }
    return undefined;
  }

  /**
   * Lists the active threads that earlier attempts may have created. Creating a thread takes no nonce, so
   * such threads can only be recognised by their parent, owner, name and age.
   */
  private async listThreadsFromEarlierTries(thread: NewThread): Promise<APIThreadChannel[]> {
    const { beside, triedSince } = thread;
    if (!triedSince) return [];
    const { botId } = await this.api.identify();
    const active = await this.api.get<RESTGetAPIGuildThreadsResult>(
      Routes.guildActiveThreads(guildIdOf(beside)),
    );
    return (active.threads as APIThreadChannel[]).filter(
      ({ id, parent_id, owner_id, name }) =>
        parent_id === beside.channelId &&
        owner_id === botId &&
        name === threadName(thread) &&
        isCreatedSince(id, triedSince),
    );
  }
}
