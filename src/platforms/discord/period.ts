import {
  type APIMessage,
  ChannelType,
  RESTJSONErrorCodes as Code,
  PermissionFlagsBits,
  Routes,
} from "discord.js";
import type { ChannelMessage } from "../../domain/inbound.js";
import type { Place } from "../../domain/place.js";
import type { BackgroundRead, HistoryPage, HistoryPeriod } from "../platform.js";
import { PlaceGoneError, PlatformError } from "../platform-error.js";
import { HIDDEN_CONTENT_MESSAGE } from "./advice.js";
import type { DiscordApi } from "./api.js";
import { DiscordDecoder, isRegularDiscordMessage } from "./decode.js";
import type { DiscordDirectory } from "./directory.js";
import { hasDiscordCode, missingPermissionsMessage } from "./errors.js";
import { MAX_PAGE_SIZE } from "./history.js";
import { DISCORD_READ_LIMIT } from "./limits.js";
import type { PermissionName } from "./permissions.js";
import { type DiscordChannel, guildIdOf, isForum, targetChannelId } from "./places.js";
import { idAfter, isIdBefore, timeOfId } from "./snowflakes.js";
import { searchDiscordThreads, type ThreadSearchStep } from "./thread-search.js";

/**
 * One read. A cursor is the next step as JSON. A place's messages come first, newest first and from `before`
 * a message's id, and then the search for its threads.
 */
type Step = { list: "messages"; before?: string } | ThreadSearchStep;

const isVoice = ({ type }: DiscordChannel): boolean =>
  type === ChannelType.GuildVoice || type === ChannelType.GuildStageVoice;

const holdsThreads = (channel: DiscordChannel): boolean =>
  isForum(channel) ||
  channel.type === ChannelType.GuildText ||
  channel.type === ChannelType.GuildAnnouncement;

const isBlank = ({
  content,
  attachments,
  embeds,
  components,
  poll,
  sticker_items,
  message_snapshots,
}: APIMessage): boolean =>
  !content &&
  !poll &&
  ![attachments, embeds, components, sticker_items, message_snapshots].some((list) => list?.length);

const isInPeriod = ({ id, timestamp }: APIMessage, { since, until }: HistoryPeriod): boolean =>
  [new Date(timestamp), timeOfId(id)].some((time) => time >= since && (!until || time <= until));

const toCursor = (step?: Step): Pick<HistoryPage, "nextCursor"> =>
  step ? { nextCursor: JSON.stringify(step) } : {};

/** Reads a period of a channel's or a thread's history, a page at a time. See `Platform.readPeriod`. */
export class DiscordPeriodReader {
  constructor(
    private readonly api: DiscordApi,
    private readonly directory: DiscordDirectory,
  ) {}

  async read(
    place: Place,
    period: HistoryPeriod,
    cursor?: string,
    background?: BackgroundRead,
  ): Promise<HistoryPage> {
    if (!place.direct && !(await this.api.identify()).hasContentIntent)
      throw new PlatformError("refused", HIDDEN_CONTENT_MESSAGE);
    try {
      return await this.readStep(place, period, cursor ? JSON.parse(cursor) : undefined, background);
    } catch (error) {
      throw hasDiscordCode(error, Code.UnknownChannel) ? new PlaceGoneError((error as Error).message) : error;
    }
  }

  private async readStep(
    place: Place,
    period: HistoryPeriod,
    given?: Step,
    background?: BackgroundRead,
  ): Promise<HistoryPage> {
    // This also caches a forum post's title, which the decoder adds to the post's first message.
    const channel = await this.directory.getChannel(targetChannelId(place));
    const threadSearch: Step | undefined =
      period.withThreads && holdsThreads(channel) ? { list: "active" } : undefined;
    const step = given ?? (isForum(channel) ? threadSearch : { list: "messages" });
    if (!step) return { messages: [], threads: [] };
    if (step.list !== "messages") {
      const search = (): ReturnType<typeof searchDiscordThreads> =>
        searchDiscordThreads(this.api, place, period, step);
      const { threads, next } = await this.api.readLimiter.read(DISCORD_READ_LIMIT, search, background);
      return { messages: [], threads, ...toCursor(next) };
    }
    const before = step.before ?? (period.until && idAfter(period.until));
    const page = await this.fetchMessages(place, channel, before, background);
    const { botId } = await this.api.identify();
    const lastId = page[MAX_PAGE_SIZE - 1]?.id;
    return {
      messages: await this.decode(
        page.filter((message) => isInPeriod(message, period)),
        place,
      ),
      ownPostIds: page.filter(({ author }) => author.id === botId).map(({ id }) => id),
      threads: [],
      ...toCursor(
        lastId && !isIdBefore(lastId, period) ? { list: "messages", before: lastId } : threadSearch,
      ),
    };
  }

  private async fetchMessages(
    place: Place,
    channel: DiscordChannel,
    before?: string,
    background?: BackgroundRead,
  ): Promise<APIMessage[]> {
    const { api, directory } = this;
    const needed: PermissionName[] = isVoice(channel)
      ? ["Connect", "Read Message History"]
      : ["Read Message History"];
    const query = { limit: String(MAX_PAGE_SIZE), ...(before && { before }) };
    const fetchPage = (): Promise<APIMessage[]> => api.get(Routes.channelMessages(channel.id), query, needed);
    const page = await api.readLimiter.read(DISCORD_READ_LIMIT, fetchPage, background);
    if (page.length > 0 || place.direct) return page;
    // Without Read Message History, Discord returns an empty page instead of an error.
    const granted = await api.readLimiter.read(
      DISCORD_READ_LIMIT,
      async () =>
        directory.fetchChannelPermissions(guildIdOf(place), place.channelId, (await api.identify()).botId),
      background,
    );
    if (!granted.has(PermissionFlagsBits.ReadMessageHistory))
      throw new PlatformError("refused", missingPermissionsMessage(needed));
    return page;
  }

  private async decode(page: APIMessage[], place: Place): Promise<ChannelMessage[]> {
    const identity = await this.api.identify();
    const written = page.filter(
      (message) => isRegularDiscordMessage(message) && message.author.id !== identity.botId,
    );
    // A message that shows nothing suggests that the intent has been turned off since Quorum started.
    if (!place.direct && written.some(isBlank) && !(await this.api.fetchHasContentIntent()))
      throw new PlatformError("refused", HIDDEN_CONTENT_MESSAGE);
    const decoder = new DiscordDecoder(identity, this.directory);
    return written.map((message) => ({
      ...decoder.decodeMessage(message, place.direct),
      place,
      mentions: decoder.mentionedPeople(message).filter(({ id }) => id !== identity.botId),
      ...(message.edited_timestamp && { editedAt: new Date(message.edited_timestamp) }),
    }));
  }
}
