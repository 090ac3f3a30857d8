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
  MissedMessage,
  SlashCommand,
} from "../../domain/inbound.js";
import { isChannelLevel, type Place } from "../../domain/place.js";
import type { BackgroundRead, EventReceiver } from "../platform.js";
import { isTransientPlatformError } from "../platform-error.js";
import type { SlackApi, SlackIdentity } from "./api.js";
import { slackMessageContent } from "./content.js";
import { SlackDecoder } from "./decode.js";
import type { SlackDirectory } from "./directory.js";
import { fillInFileDetails, isDeletedFile } from "./files.js";
import { parseSubmittedView } from "./form-view.js";
import {
  fromSlackTs,
  isQuorumMessage,
  isRegularSlackMessage,
  isSlackBotMessage,
  type SlackMessage,
} from "./messages.js";
import { slackPlace } from "./places.js";
import { encodeReplyHandle } from "./replies.js";
import { toUploadIds } from "./uploads.js";

/** A `message` or `app_mention` event. The optional fields are set for edits and deletions. */
export interface SlackMessageEvent extends SlackMessage {
  channel: string;
  message?: SlackMessage;
  previous_message?: SlackMessage;
  deleted_ts?: string;
}

/**
 * Returns a string that is equal for two versions of a message with the same visible content. A file is
 * compared only by its id, or by its URL if it has no id.
 */
const contentFingerprint = (message: SlackMessage): string =>
  JSON.stringify(slackMessageContent(message), (key, value) =>
    key === "files" ? value.map(({ id, url }: SharedFile) => id ?? url) : value,
  );

/**
 * Translates Slack's payloads into events for the core (the platform-independent rest of the bot). An event's
 * `place` is its channel, thread or direct chat. A `change` whose `text` is null is a deletion. A thread's
 * "root" is its first message.
 */
export class SlackEventTranslator {
  private readonly decoder: SlackDecoder;

  constructor(
    readonly self: SlackIdentity,
    private readonly directory: SlackDirectory,
    private readonly api: SlackApi,
    private readonly receiver?: Pick<EventReceiver, "keepsChannelTalk">,
  ) {
    this.decoder = new SlackDecoder(self, directory);
  }

  /**
   * Translates a new, edited or deleted message. A `message` event and an `app_mention` event for the same
   * message give the same result. Returns no events for anything that the core does not need.
   */
  async fromMessageEvent(event: SlackMessageEvent, isSharedChannel: boolean): Promise<InboundEvent[]> {
    const { channel, subtype, message, previous_message: previous } = event;
    if (subtype === "channel_join" || subtype === "group_join") return this.fromJoin(channel, event.user);
    if (subtype !== "message_changed" && subtype !== "message_deleted")
      return this.isRelevant(event) ? [await this.toChatMessage(event, channel, isSharedChannel)] : [];

    const messageId = event.deleted_ts ?? message?.ts;
    if (!messageId) return [];
    const place = this.toPlace(channel, message?.thread_ts ?? previous?.thread_ts);
    const toDeletion = (id: string): MessageChange => ({ type: "change", place, messageId: id, text: null });
    // When a root with replies is deleted, Slack reports an edit to a tombstone, and the thread lives on.
    if (!message || message.subtype === "tombstone") {
      // Quorum records a file that it uploaded under an id made from the file's id, because Slack does not
      // return the id of the upload's message. Report the deletion under those ids too.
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
    // Slack also sends `message_changed` for a new reply or a finished transcript,
    // which may change no content.
    const isUnchanged = previous && contentFingerprint(previous) === contentFingerprint(message);
    // A deleted file may be a tombstone in both versions, so a deletion is passed on
    // even if they look the same.
    if (isUnchanged && !becameMention && deletedFiles.length === 0) return [];
    const chatMessage = await this.toChatMessage(message, channel, isSharedChannel);
    // An edit that adds a mention of Quorum is also passed on as a new question. If Slack sends `app_mention`
    // for the same edit, both requests have the same `key`, and the core ignores the second.
    return [
      await this.toMessageChange(chatMessage, message, previous),
      ...(becameMention ? [chatMessage] : []),
    ];
  }

  /**
   * Translates the messages that Quorum missed in one place while disconnected. `messages` must include
   * Quorum's own posts: each event lists them, so that the core can tell whether the message was already
   * answered. The list is empty for a message outside a thread in a channel, since its answer would be in a
   * thread.
   */
  async fromHistory(
    channel: string,
    messages: SlackMessage[],
    background: BackgroundRead,
  ): Promise<MissedMessage[]> {
    const sentAt = ({ ts }: SlackMessage): Date => fromSlackTs(ts);
    const quorumMessages = messages.filter((message) => isQuorumMessage(message, this.self));
    // Quorum records an upload under an id made from its file's id.
    const posts = quorumMessages.map((post) => ({
      messageId: toUploadIds(post.files)[0] ?? post.ts,
      sentAt: sentAt(post),
      text: post.text ?? "",
    }));
    const relevant = messages.filter((message) => this.isRelevant(message));
    // An author whose message names no workspace counts as a member only if the channel is not shared with
    // another organisation. A live event says whether it is shared, but history does not. Assuming that it is
    // shared does a person no harm, because their profile names their workspace. A bot has no profile, so if
    // a bot mentioned Quorum, ask Slack whether the channel is shared.
    const hasMentionByBot = relevant.some(
      (slackMessage) => isSlackBotMessage(slackMessage) && this.decoder.mentionsBot(slackMessage),
    );
    const mayBeShared = !hasMentionByBot || (await this.isExternallyShared(channel));
    await this.loadNamesInTalk(channel, relevant, background);
    return Promise.all(
      relevant.map(async (slackMessage): Promise<MissedMessage> => {
        const message = await this.toChatMessage(slackMessage, channel, mayBeShared, true);
        return {
          ...message,
          missed: { sentAt: sentAt(slackMessage), posts: isChannelLevel(message.place) ? [] : posts },
        };
      }),
    );
  }

  /**
   * Caches the names in missed messages that join no conversation, if the core keeps such messages. There may
   * be many, so the lookups are paced. Missed questions wait behind them, so they count as awaited, and a
   * failure costs only the names.
   */
  private async loadNamesInTalk(
    channel: string,
    messages: SlackMessage[],
    { signal }: BackgroundRead,
  ): Promise<void> {
    const place = this.toPlace(channel);
    const talk = messages.filter((message) => !this.mayJoinConversation(message, channel));
    if (talk.length === 0 || !(await this.receiver?.keepsChannelTalk(place))) return;
    const lookUp = this.directory.createPacedLookUp({ isAwaited: true, signal });
    const decoder = new SlackDecoder(this.self, this.directory, lookUp);
    await Promise.allSettled(talk.map((message) => decoder.decodeMessage(message, place)));
  }

  /** Returns false for a channel-level message that does not mention Quorum. */
  private mayJoinConversation(message: SlackMessage, channel: string): boolean {
    return !isChannelLevel(this.toPlace(channel, message.thread_ts)) || this.decoder.mentionsBot(message);
  }

  /** Returns whether outsiders share a channel. Assumes that they do if Slack refuses to say. */
  private isExternallyShared(channel: string): Promise<boolean> {
    return this.api
      .call(({ conversations }) => conversations.info({ channel }))
      .then(
        (info) => info.channel?.is_ext_shared === true,
        (error) => (isTransientPlatformError(error) ? Promise.reject(error) : true),
      );
  }

  /**
   * Translates someone's joining a channel, which matters only if that is Quorum. Slack reports it as
   * `member_joined_channel`, which needs optional scopes, and as a message, which it sometimes withholds.
   */
  fromJoin(channel: string, userId: string | undefined): InboundEvent[] {
    return userId === this.self.userId ? [{ type: "joined", place: this.toPlace(channel) }] : [];
  }

  /** Returns the event for a deleted thread or, if `threadId` is null, for a deleted channel. */
  toPlaceDeleted(channel: string, threadId: string | null): InboundEvent {
    return { type: "gone", place: this.toPlace(channel, threadId) };
  }

  /** Returns whether the core needs a message, which excludes system notices and Quorum's messages. */
  private isRelevant(message: SlackMessage): boolean {
    return isRegularSlackMessage(message) && !isQuorumMessage(message, this.self);
  }

  /**
   * Translates a message. `mayAsk`, which lets the author put questions to Quorum, is true only for a person
   * in this workspace. `bot` is set only for this workspace's bots, which an admin may allow to ask.
   */
  private async toChatMessage(
    event: SlackMessage,
    channel: string,
    isSharedChannel: boolean,
    areTalkNamesLoaded = false,
  ): Promise<ChatMessage> {
    // Once a root has replies, it carries a `thread_ts` too, and so belongs to its thread.
    const place = this.toPlace(channel, event.thread_ts);
    // A message that joins no conversation is worth no lookups, except for its names if the core keeps it.
    const mayJoinConversation = this.mayJoinConversation(event, channel);
    const needsNames =
      mayJoinConversation || (!areTalkNamesLoaded && (await this.receiver?.keepsChannelTalk(place)) === true);
    if (mayJoinConversation) await fillInFileDetails(this.api, [event]);
    const {
      sentAt,
      edited,
      hasReplies,
      bot: _bot,
      ...message
    } = await this.decoder.decodeMessage(event, place, needsNames);
    // A message with a file may not name its author's workspace. In an unshared channel, assume Quorum's
    // workspace.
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

  /**
   * Translates a submitted form into a command. The key comes from the view's id, so a form submitted twice
   * runs once. The values need no decoding, because Slack does not encode text typed in a form.
   */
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

  /**
   * Translates the "Compact this thread" message shortcut into a `/compact` command, which continues a thread
   * in a new one from a summary.
   */
  async fromShortcut({
    channel,
    message,
    user,
    trigger_id,
    response_url,
  }: MessageShortcut): Promise<SlashCommand> {
    const thread: string | null = message.thread_ts ?? null;
    const { direct } = this.toPlace(channel.id);
    // Outside a thread, the target is the whole direct chat or, in a channel, the thread under the message.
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
    // A press in an ephemeral message may not name its thread, so Quorum puts the thread's id in each
    // button's value.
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

  /** Builds the edit event for a message whose new version has been translated as `chatMessage`. */
  private async toMessageChange(
    chatMessage: ChatMessage,
    current: SlackMessage,
    previous?: SlackMessage,
  ): Promise<MessageChange> {
    const { place, messageId, replyTo } = chatMessage;
    // On Slack, a message that shares (attaches) another message can count as a reply to it (`replyTo`). An
    // edit event cannot carry `replyTo`, so if the shared message was attached only in this edit, decode the
    // content again to include it as a forwarded message.
    const isShareAddedLater = replyTo && !previous?.attachments?.some(({ ts }) => ts === replyTo.messageId);
    const { text, files, insets, gaps } = isShareAddedLater
      ? await this.decoder.decodeContent(slackMessageContent(current), true)
      : chatMessage;
    return { type: "change", place, messageId, text, files, insets, gaps };
  }

  private toPlace(channelId: string, threadId?: string | null): Place {
    return slackPlace(`slack:${this.self.teamId}`, channelId, threadId);
  }

  /** Builds the key by which the core recognises a redelivered request. */
  private requestKey(place: Place, id: string): string {
    return `${place.workspaceId}:${place.channelId}:${id}`;
  }

  /**
   * Returns a request's sender, with the display name from their profile. The payload has only the username,
   * and a model that saw both names would take them for two people.
   */
  private async resolveSender(
    id: string,
    username: string | undefined,
  ): Promise<Pick<InboundRequest, "user" | "guest" | "mayBeGuest">> {
    const profile = await this.directory.lookUp(id);
    return { user: { id, name: profile?.name ?? username ?? id }, ...this.directory.guestStatus(id) };
  }
}
