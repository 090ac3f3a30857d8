import type { BlockAction, ButtonAction, SlashCommand as CommandPayload, MessageShortcut } from "@slack/bolt";
import type { ButtonPress, ChatMessage, MessageChange, SlashCommand } from "../../domain/inbound.js";
import type { Person, Place } from "../../domain/place.js";
import type { Identity } from "./api.js";
import { Decoder } from "./decode.js";
import type { Directory } from "./directory.js";
import { isFromBot, isOwn, isSpoken, type SlackMessage, wordsOf } from "./messages.js";
import { placeIn } from "./places.js";
import { replyHandle } from "./replies.js";

export interface MessageEvent extends SlackMessage {
  channel: string;
  message?: SlackMessage;
  previous_message?: SlackMessage;
  deleted_ts?: string;
}

/** Slack's payloads as the core's events. */
export class Translator {
  private readonly decoder: Decoder;

  constructor(
    readonly self: Identity,
    private readonly directory: Directory,
    private readonly commandPrefix: string,
  ) {
    this.decoder = new Decoder(self, directory);
  }

  /** Takes `message` and `app_mention` alike, and gives the same for both. Null if it is of no concern. */
  async event(event: MessageEvent, sharedChannel: boolean): Promise<ChatMessage | MessageChange | null> {
    if (event.subtype === "message_changed" || event.subtype === "message_deleted") return this.change(event);
    if (!isSpoken(event) || isOwn(event, this.self)) return null;

    const place = this.place(event.channel, event.thread_ts === event.ts ? null : event.thread_ts);
    // Talk at channel level joins no conversation, so it is not worth a look-up.
    const matters = place.direct || place.threadId !== null || this.decoder.addressesBot(event);
    const { sentAt: _, ...message } = await this.decoder.message(event, place.direct, matters);
    // A message with a file may not name its author's team.
    const team =
      event.user_team ??
      event.team ??
      (sharedChannel ? this.directory.known(message.user.id)?.teamId : this.self.teamId);
    const mayAsk = !isFromBot(event) && team === this.self.teamId;
    return {
      type: "message",
      key: this.key(place, event.ts),
      place,
      mayAsk,
      mentions: this.decoder.mentions(event.text ?? ""),
      ...message,
    };
  }

  async command(payload: CommandPayload): Promise<SlashCommand> {
    const place = this.place(payload.channel_id);
    const typed = payload.command.slice(1).toLowerCase();
    const name = typed.startsWith(this.commandPrefix) ? typed.slice(this.commandPrefix.length) : typed;
    return {
      type: "command",
      key: this.key(place, payload.trigger_id),
      place,
      user: await this.person(payload.user_id, payload.user_name),
      line: `/${name} ${await this.decoder.text(payload.text)}`.trim(),
      mentions: this.decoder.mentions(payload.text),
      replyHandle: replyHandle(payload.response_url, null),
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
      user: await this.person(user.id, user.name),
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
      user: await this.person(user.id, user.username),
      buttonId: action.action_id,
      replyHandle: replyHandle(body.response_url, place.threadId),
    };
  }

  private async change(event: MessageEvent): Promise<MessageChange | null> {
    const { message, previous_message: before } = event;
    const messageId = event.deleted_ts ?? message?.ts;
    if (!messageId) return null;
    const place = this.place(event.channel, message?.thread_ts ?? before?.thread_ts);
    // A deleted root that has replies is changed into a tombstone.
    if (!message || message.subtype === "tombstone") return { type: "change", place, messageId, text: null };
    // Slack also reports a new link preview, or a new reply, as a change.
    if (isOwn(message, this.self) || (before && wordsOf(before) === wordsOf(message))) return null;
    const matters = place.direct || place.threadId !== null;
    return { type: "change", place, messageId, text: await this.decoder.text(wordsOf(message), matters) };
  }

  private place(channelId: string, threadId?: string | null): Place {
    return placeIn(`slack:${this.self.teamId}`, channelId, threadId);
  }

  private key(place: Place, id: string): string {
    return `${place.workspaceId}:${place.channelId}:${id}`;
  }

  /** The payload has only the handle. With that beside the display name, a model would see two people. */
  private async person(id: string, handle: string | undefined): Promise<Person> {
    return { id, name: (await this.directory.lookUp(id))?.name ?? handle ?? id };
  }
}
