import type {
  BlockAction,
  ButtonAction,
  SlashCommand as CommandPayload,
  MessageShortcut,
  ViewSubmitAction,
} from "@slack/bolt";
import type { SharedFile } from "../../domain/content.js";
import type {
  ButtonPress,
  ChatMessage,
  InboundEvent,
  InboundRequest,
  MessageChange,
  SlashCommand,
} from "../../domain/inbound.js";
import { isChannelLevel, type Place } from "../../domain/place.js";
import { isTransientPlatformError } from "../platform.js";
import type { SlackApi, SlackIdentity } from "./api.js";
import { slackMessageContent } from "./content.js";
import { SlackDecoder } from "./decode.js";
import type { SlackDirectory } from "./directory.js";
import { completeFiles, isDeleted } from "./files.js";
import { readView } from "./form-view.js";
import { isOwn, isRegularSlackMessage, isSlackBotMessage, type SlackMessage } from "./messages.js";
import { placeIn } from "./places.js";
import { replyHandle } from "./replies.js";
import { uploadIds } from "./uploads.js";

export interface MessageEvent extends SlackMessage {
  channel: string;
  message?: SlackMessage;
  previous_message?: SlackMessage;
  deleted_ts?: string;
}

/** The same for two states of a message that show the same. A file counts by its id alone. */
const fingerprint = (message: SlackMessage): string =>
  JSON.stringify(slackMessageContent(message), (key, value) =>
    key === "files" ? value.map(({ id, url }: SharedFile) => id ?? url) : value,
  );

/** Slack's payloads as the core's events. */
export class Translator {
  private readonly decoder: SlackDecoder;

  constructor(
    readonly self: SlackIdentity,
    private readonly directory: SlackDirectory,
    private readonly api: SlackApi,
  ) {
    this.decoder = new SlackDecoder(self, directory);
  }

  /** Takes `message` and `app_mention` alike, and gives the same for both. Empty if it is of no concern. */
  async event(event: MessageEvent, sharedChannel: boolean): Promise<InboundEvent[]> {
    const { channel, subtype, message, previous_message: before } = event;
    if (subtype !== "message_changed" && subtype !== "message_deleted")
      return this.concerns(event) ? [await this.said(event, channel, sharedChannel)] : [];

    const messageId = event.deleted_ts ?? message?.ts;
    if (!messageId) return [];
    const place = this.place(channel, message?.thread_ts ?? before?.thread_ts);
    const deletion = (id: string): MessageChange => ({ type: "change", place, messageId: id, text: null });
    // A deleted root that has replies is changed into a tombstone.
    if (!message || message.subtype === "tombstone") {
      const uploads = before && isOwn(before, this.self) ? uploadIds(before.files) : [];
      const endsThread = !message && (place.threadId ?? messageId) === messageId;
      return [
        ...[messageId, ...uploads].map(deletion),
        ...(endsThread ? [this.gone(channel, messageId)] : []),
      ];
    }
    const deletedFiles = message.files?.filter(isDeleted) ?? [];
    if (isOwn(message, this.self)) return uploadIds(deletedFiles).map(deletion);
    if (!this.concerns(message)) return [];
    const becameMention =
      before && !place.direct && !this.decoder.addressesBot(before) && this.decoder.addressesBot(message);
    // Slack also reports a new reply, or a finished transcript, as a change.
    const looksSame = before && fingerprint(before) === fingerprint(message);
    // A deleted file may be a tombstone in both states.
    if (looksSame && !becameMention && deletedFiles.length === 0) return [];
    const said = await this.said(message, channel, sharedChannel);
    // If `app_mention` comes for it too, that has the same key.
    return [await this.change(said, message, before), ...(becameMention ? [said] : [])];
  }

  /** Messages of one place's history, and Quorum's own among them. */
  async missed(channel: string, messages: SlackMessage[]): Promise<InboundEvent[]> {
    const sentAt = ({ ts }: SlackMessage): Date => new Date(Number(ts) * 1000);
    const own = messages.filter((message) => isOwn(message, this.self));
    const posts = own.map((post) => ({ messageId: post.ts, sentAt: sentAt(post) }));
    const said = messages.filter((message) => this.concerns(message));
    // Unlike an event, a history does not say whether outsiders share the channel. People's profiles tell their team.
    const shared =
      !said.some((one) => isSlackBotMessage(one) && this.decoder.addressesBot(one)) ||
      (await this.isShared(channel));
    return Promise.all(
      said.map(async (one): Promise<InboundEvent> => {
        const message = await this.said(one, channel, shared);
        return {
          ...message,
          missed: { sentAt: sentAt(one), posts: isChannelLevel(message.place) ? [] : posts },
        };
      }),
    );
  }

  private isShared(channel: string): Promise<boolean> {
    return this.api
      .call(({ conversations }) => conversations.info({ channel }))
      .then(
        (info) => info.channel?.is_ext_shared === true,
        (error) => (isTransientPlatformError(error) ? Promise.reject(error) : true),
      );
  }

  /** With a null `threadId`, the whole channel. */
  gone(channel: string, threadId: string | null): InboundEvent {
    return { type: "gone", place: this.place(channel, threadId) };
  }

  private concerns(message: SlackMessage): boolean {
    return isRegularSlackMessage(message) && !isOwn(message, this.self);
  }

  private async said(event: SlackMessage, channel: string, sharedChannel: boolean): Promise<ChatMessage> {
    // The first message of a thread names that thread once it has replies, and then belongs to it.
    const place = this.place(channel, event.thread_ts);
    // Talk at channel level joins no conversation, so it is not worth a look-up.
    const matters = place.direct || place.threadId !== null || this.decoder.addressesBot(event);
    if (matters) await completeFiles(this.api, [event]);
    const { sentAt, edited, bot: _bot, ...message } = await this.decoder.message(event, place, matters);
    // A message with a file may not name its author's team.
    const team =
      event.user_team ??
      event.team ??
      event.bot_profile?.team_id ??
      (sharedChannel ? undefined : this.self.teamId);
    const isMember = this.directory.isMember(message.user.id, team);
    const mayAsk = isMember && !isSlackBotMessage(event);
    return {
      type: "message",
      key: this.key(place, event.ts),
      place,
      mayAsk,
      ...(isMember && !mayAsk && { bot: true }),
      mentions: this.decoder.mentions(event.text ?? ""),
      ...message,
      ...(matters && mayAsk && this.directory.standing(message.user.id)),
    };
  }

  async command(payload: CommandPayload): Promise<SlashCommand> {
    const place = this.place(payload.channel_id);
    const typed = payload.command.slice(1).toLowerCase();
    const { commandPrefix } = this.api.settings;
    const name = typed.startsWith(commandPrefix) ? typed.slice(commandPrefix.length) : typed;
    return {
      type: "command",
      key: this.key(place, payload.trigger_id),
      place,
      ...(await this.sender(payload.user_id, payload.user_name)),
      line: `/${name} ${await this.decoder.text(payload.text)}`.trim(),
      mentions: this.decoder.mentions(payload.text),
      replyHandle: replyHandle(payload.response_url, null),
    };
  }

  /** Keyed by the view, so a form that is sent twice runs once. Slack does not encode what is typed in one. */
  async submission({ view, user }: ViewSubmitAction): Promise<SlashCommand> {
    const { channelId, ...entered } = readView(view);
    const place = this.place(channelId);
    return {
      type: "command",
      key: this.key(place, view.id),
      place,
      ...(await this.sender(user.id, user.name)),
      ...entered,
      fromForm: true,
    };
  }

  async shortcut({
    channel,
    message,
    user,
    trigger_id,
    response_url,
  }: MessageShortcut): Promise<SlashCommand> {
    const thread: string | null = message.thread_ts ?? null;
    const { direct } = this.place(channel.id);
    const place = this.place(channel.id, thread ?? (direct ? null : message.ts));
    return {
      type: "command",
      key: this.key(place, trigger_id),
      place,
      ...(await this.sender(user.id, user.name)),
      line: "/compact",
      replyHandle: replyHandle(response_url, thread),
    };
  }

  async press(body: BlockAction, action: ButtonAction): Promise<ButtonPress> {
    const { container, message, user } = body;
    const thread = message?.thread_ts ?? container.thread_ts ?? action.value;
    const place = this.place(body.channel?.id ?? container.channel_id, thread);
    return {
      type: "button",
      key: this.key(place, `${user.id}:${action.action_ts}`),
      place,
      ...(await this.sender(user.id, user.username)),
      buttonId: action.action_id,
      replyHandle: replyHandle(body.response_url, place.threadId),
    };
  }

  private async change(said: ChatMessage, now: SlackMessage, before?: SlackMessage): Promise<MessageChange> {
    const { place, messageId, replyTo } = said;
    // A change cannot make a message a reply, so a share that Slack adds afterwards comes as a forward.
    const isLate = replyTo && !before?.attachments?.some(({ ts }) => ts === replyTo.messageId);
    const { text, files, insets, gaps } = isLate
      ? await this.decoder.content(slackMessageContent(now), true)
      : said;
    return { type: "change", place, messageId, text, files, insets, gaps };
  }

  private place(channelId: string, threadId?: string | null): Place {
    return placeIn(`slack:${this.self.teamId}`, channelId, threadId);
  }

  private key(place: Place, id: string): string {
    return `${place.workspaceId}:${place.channelId}:${id}`;
  }

  /** The payload has only the handle. With that beside the display name, a model would see two people. */
  private async sender(
    id: string,
    handle: string | undefined,
  ): Promise<Pick<InboundRequest, "user" | "guest" | "mayBeGuest">> {
    const profile = await this.directory.lookUp(id);
    return { user: { id, name: profile?.name ?? handle ?? id }, ...this.directory.standing(id) };
  }
}
