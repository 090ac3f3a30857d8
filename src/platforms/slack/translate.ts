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
import { fillInFileDetails, isDeletedFile } from "./files.js";
import { parseSubmittedView } from "./form-view.js";
import { isQuorumMessage, isRegularSlackMessage, isSlackBotMessage, type SlackMessage } from "./messages.js";
import { slackPlace } from "./places.js";
import { encodeReplyHandle } from "./replies.js";
import { toUploadIds } from "./uploads.js";

export interface SlackMessageEvent extends SlackMessage {
  channel: string;
  message?: SlackMessage;
  previous_message?: SlackMessage;
  deleted_ts?: string;
}

/** The same for two states of a message that show the same. A file counts by its id alone. */
const contentFingerprint = (message: SlackMessage): string =>
  JSON.stringify(slackMessageContent(message), (key, value) =>
    key === "files" ? value.map(({ id, url }: SharedFile) => id ?? url) : value,
  );

/** Slack's payloads as the core's events. */
export class SlackEventTranslator {
  private readonly decoder: SlackDecoder;

  constructor(
    readonly self: SlackIdentity,
    private readonly directory: SlackDirectory,
    private readonly api: SlackApi,
  ) {
    this.decoder = new SlackDecoder(self, directory);
  }

  /** Takes `message` and `app_mention` alike, and gives the same for both. Empty if it is of no concern. */
  async fromMessageEvent(event: SlackMessageEvent, isSharedChannel: boolean): Promise<InboundEvent[]> {
    const { channel, subtype, message, previous_message: previous } = event;
    if (subtype !== "message_changed" && subtype !== "message_deleted")
      return this.isRelevant(event) ? [await this.toChatMessage(event, channel, isSharedChannel)] : [];

    const messageId = event.deleted_ts ?? message?.ts;
    if (!messageId) return [];
    const place = this.toPlace(channel, message?.thread_ts ?? previous?.thread_ts);
    const toDeletion = (id: string): MessageChange => ({ type: "change", place, messageId: id, text: null });
    // A deleted root that has replies is changed into a tombstone.
    if (!message || message.subtype === "tombstone") {
      const uploads = previous && isQuorumMessage(previous, this.self) ? toUploadIds(previous.files) : [];
      const endsThread = !message && (place.threadId ?? messageId) === messageId;
      return [
        ...[messageId, ...uploads].map(toDeletion),
        ...(endsThread ? [this.toPlaceDeleted(channel, messageId)] : []),
      ];
    }
    const deletedFiles = message.files?.filter(isDeletedFile) ?? [];
    if (isQuorumMessage(message, this.self)) return toUploadIds(deletedFiles).map(toDeletion);
    if (!this.isRelevant(message)) return [];
    const becameMention =
      previous && !place.direct && !this.decoder.mentionsBot(previous) && this.decoder.mentionsBot(message);
    // Slack also reports a new reply, or a finished transcript, as a change.
    const isUnchanged = previous && contentFingerprint(previous) === contentFingerprint(message);
    // A deleted file may be a tombstone in both states.
    if (isUnchanged && !becameMention && deletedFiles.length === 0) return [];
    const chatMessage = await this.toChatMessage(message, channel, isSharedChannel);
    // If `app_mention` comes for it too, that has the same key.
    return [
      await this.toMessageChange(chatMessage, message, previous),
      ...(becameMention ? [chatMessage] : []),
    ];
  }

  /** Messages of one place's history, and Quorum's own among them. */
  async fromHistory(channel: string, messages: SlackMessage[]): Promise<InboundEvent[]> {
    const sentAt = ({ ts }: SlackMessage): Date => new Date(Number(ts) * 1000);
    const quorumMessages = messages.filter((message) => isQuorumMessage(message, this.self));
    const posts = quorumMessages.map((post) => ({ messageId: post.ts, sentAt: sentAt(post) }));
    const relevant = messages.filter((message) => this.isRelevant(message));
    // Unlike an event, a history does not say whether outsiders share the channel. People's profiles tell their team.
    const mayBeShared =
      !relevant.some(
        (slackMessage) => isSlackBotMessage(slackMessage) && this.decoder.mentionsBot(slackMessage),
      ) || (await this.isExternallyShared(channel));
    return Promise.all(
      relevant.map(async (slackMessage): Promise<InboundEvent> => {
        const message = await this.toChatMessage(slackMessage, channel, mayBeShared);
        return {
          ...message,
          missed: { sentAt: sentAt(slackMessage), posts: isChannelLevel(message.place) ? [] : posts },
        };
      }),
    );
  }

  private isExternallyShared(channel: string): Promise<boolean> {
    return this.api
      .call(({ conversations }) => conversations.info({ channel }))
      .then(
        (info) => info.channel?.is_ext_shared === true,
        (error) => (isTransientPlatformError(error) ? Promise.reject(error) : true),
      );
  }

  /** With a null `threadId`, the whole channel. */
  toPlaceDeleted(channel: string, threadId: string | null): InboundEvent {
    return { type: "gone", place: this.toPlace(channel, threadId) };
  }

  private isRelevant(message: SlackMessage): boolean {
    return isRegularSlackMessage(message) && !isQuorumMessage(message, this.self);
  }

  private async toChatMessage(
    event: SlackMessage,
    channel: string,
    isSharedChannel: boolean,
  ): Promise<ChatMessage> {
    // The first message of a thread names that thread once it has replies, and then belongs to it.
    const place = this.toPlace(channel, event.thread_ts);
    // Talk at channel level joins no conversation, so it is not worth a look-up.
    const mayJoinConversation = place.direct || place.threadId !== null || this.decoder.mentionsBot(event);
    if (mayJoinConversation) await fillInFileDetails(this.api, [event]);
    const {
      sentAt,
      edited,
      bot: _bot,
      ...message
    } = await this.decoder.decodeMessage(event, place, mayJoinConversation);
    // A message with a file may not name its author's team.
    const team =
      event.user_team ??
      event.team ??
      event.bot_profile?.team_id ??
      (isSharedChannel ? undefined : this.self.teamId);
    const isMember = this.directory.isMember(message.user.id, team);
    const mayAsk = isMember && !isSlackBotMessage(event);
    return {
      type: "message",
      key: this.requestKey(place, event.ts),
      place,
      mayAsk,
      ...(isMember && !mayAsk && { bot: true }),
      mentions: this.decoder.mentionedPeople(event.text ?? ""),
      ...message,
      ...(mayJoinConversation && mayAsk && this.directory.guestStatus(message.user.id)),
    };
  }

  async fromSlashCommand(payload: CommandPayload): Promise<SlashCommand> {
    const place = this.toPlace(payload.channel_id);
    const typed = payload.command.slice(1).toLowerCase();
    const { commandPrefix } = this.api.settings;
    const name = typed.startsWith(commandPrefix) ? typed.slice(commandPrefix.length) : typed;
    return {
      type: "command",
      key: this.requestKey(place, payload.trigger_id),
      place,
      ...(await this.resolveSender(payload.user_id, payload.user_name)),
      line: `/${name} ${await this.decoder.decodeText(payload.text)}`.trim(),
      mentions: this.decoder.mentionedPeople(payload.text),
      replyHandle: encodeReplyHandle(payload.response_url, null),
    };
  }

  /** Keyed by the view, so a form that is sent twice runs once. Slack does not encode what is typed in one. */
  async fromFormSubmission({ view, user }: ViewSubmitAction): Promise<SlashCommand> {
    const { channelId, ...entered } = parseSubmittedView(view);
    const place = this.toPlace(channelId);
    return {
      type: "command",
      key: this.requestKey(place, view.id),
      place,
      ...(await this.resolveSender(user.id, user.name)),
      ...entered,
      fromForm: true,
    };
  }

  async fromShortcut({
    channel,
    message,
    user,
    trigger_id,
    response_url,
  }: MessageShortcut): Promise<SlashCommand> {
    const thread: string | null = message.thread_ts ?? null;
    const { direct } = this.toPlace(channel.id);
    const place = this.toPlace(channel.id, thread ?? (direct ? null : message.ts));
    return {
      type: "command",
      key: this.requestKey(place, trigger_id),
      place,
      ...(await this.resolveSender(user.id, user.name)),
      line: "/compact",
      replyHandle: encodeReplyHandle(response_url, thread),
    };
  }

  async fromButtonPress(body: BlockAction, action: ButtonAction): Promise<ButtonPress> {
    const { container, message, user } = body;
    const thread = message?.thread_ts ?? container.thread_ts ?? action.value;
    const place = this.toPlace(body.channel?.id ?? container.channel_id, thread);
    return {
      type: "button",
      key: this.requestKey(place, `${user.id}:${action.action_ts}`),
      place,
      ...(await this.resolveSender(user.id, user.username)),
      buttonId: action.action_id,
      replyHandle: encodeReplyHandle(body.response_url, place.threadId),
    };
  }

  private async toMessageChange(
    chatMessage: ChatMessage,
    current: SlackMessage,
    previous?: SlackMessage,
  ): Promise<MessageChange> {
    const { place, messageId, replyTo } = chatMessage;
    // A change cannot make a message a reply, so a share that Slack adds afterwards comes as a forward.
    const isShareAddedLater = replyTo && !previous?.attachments?.some(({ ts }) => ts === replyTo.messageId);
    const { text, files, insets, gaps } = isShareAddedLater
      ? await this.decoder.decodeContent(slackMessageContent(current), true)
      : chatMessage;
    return { type: "change", place, messageId, text, files, insets, gaps };
  }

  private toPlace(channelId: string, threadId?: string | null): Place {
    return slackPlace(`slack:${this.self.teamId}`, channelId, threadId);
  }

  private requestKey(place: Place, id: string): string {
    return `${place.workspaceId}:${place.channelId}:${id}`;
  }

  /** The payload has only the handle. With that beside the display name, a model would see two people. */
  private async resolveSender(
    id: string,
    username: string | undefined,
  ): Promise<Pick<InboundRequest, "user" | "guest" | "mayBeGuest">> {
    const profile = await this.directory.lookUp(id);
    return { user: { id, name: profile?.name ?? username ?? id }, ...this.directory.guestStatus(id) };
  }
}
