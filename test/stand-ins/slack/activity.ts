import type { Envelope, EventLine } from "./events.js";
import type { Changes } from "./web-api.js";
import { BOT_USER, type Channel, type Message, type StoredFile, type Workspace } from "./workspace.js";

const MENTION = `<@${BOT_USER}>`;

/** Changes to messages, with the events that Slack sends about them. */
export class Activity implements Changes {
  /** The payloads of the last thing that a person did. */
  last: Envelope[] = [];
  private mentions = 0;

  constructor(
    private readonly workspace: Workspace,
    private readonly line: EventLine,
    private readonly echo: boolean,
    private readonly scopes: string[],
  ) {}

  posted(message: Message) {
    this.announceWithMention(message, this.workspace.wire(message), true);
  }

  edit(message: Message, content: Partial<Message>) {
    const previous_message = this.workspace.wire(message);
    Object.assign(message, content, { edits: message.edits + 1, updatedAt: Date.now() });
    const fields = { subtype: "message_changed", message: this.workspace.wire(message), previous_message };
    this.announceWithMention(message, this.change(fields), !previous_message.text.includes(MENTION));
  }

  remove(message: Message) {
    // A root that has replies leaves a marker behind.
    if (this.workspace.channel(message.channel).replies.has(message.ts)) {
      return this.edit(message, {
        subtype: "tombstone",
        text: "This message was deleted.",
        blocks: undefined,
        attachments: undefined,
        files: [],
      });
    }
    const previous_message = this.workspace.wire(message);
    this.workspace.remove(message);
    this.announce(message, [
      this.change({ subtype: "message_deleted", deleted_ts: message.ts, previous_message }),
    ]);
    // The marker goes with the last reply.
    const root = this.workspace.messages.get(message.thread ?? "");
    if (root?.subtype === "tombstone" && !this.workspace.channel(root.channel).replies.has(root.ts))
      this.remove(root);
  }

  /** The file is gone before the event is made, so the message's earlier state has the marker too. */
  removeFile(message: Message, file: StoredFile) {
    this.workspace.files.delete(file.id);
    file.stub = { mode: "tombstone" };
    this.edit(message, {});
  }

  /** The message that tells of it needs no scope, and `member_joined_channel` does. */
  join(channel: Channel, user: string, withMessage: boolean) {
    channel.botIsMember ||= user === BOT_USER;
    const { teamId } = this.workspace;
    const text = `<@${user}> has joined the channel`;
    if (withMessage) {
      const message = this.workspace.add({
        channel: channel.id,
        thread: null,
        user,
        subtype: "channel_join",
        text,
      });
      this.announce(message, [this.workspace.wire(message)]);
    }
    if (!channel.botIsMember || !this.scopes.includes(channel.isPrivate ? "groups:read" : "channels:read"))
      return;
    this.interact("events_api", {
      ...{ type: "event_callback", team_id: teamId, event_id: this.workspace.nextId("Ev") },
      event: { type: "member_joined_channel", user, channel: channel.id, channel_type: "C", team: teamId },
    });
  }

  /** No event comes for its messages, and none at all without the scope. */
  removeChannel({ id, isPrivate }: Channel) {
    this.workspace.channels.delete(id);
    for (const { ts, channel } of this.workspace.messages.values())
      if (channel === id) this.workspace.messages.delete(ts);
    if (!this.scopes.includes(isPrivate ? "groups:read" : "channels:read")) return;
    this.interact("events_api", {
      ...{ type: "event_callback", team_id: this.workspace.teamId, event_id: this.workspace.nextId("Ev") },
      event: { type: isPrivate ? "group_deleted" : "channel_deleted", channel: id },
    });
  }

  interact(type: Envelope["type"], payload: object) {
    this.last = [{ type, payload, retry: 0 }];
    this.line.send({ type, payload, retry: 0 });
  }

  private change(fields: object) {
    return { type: "message", hidden: true, ts: this.workspace.nextTs(), ...fields };
  }

  private announceWithMention(message: Message, event: { type: string }, isNew: boolean) {
    const isDirect = this.workspace.channel(message.channel).partner;
    if (isDirect || !isNew || !message.text.includes(MENTION)) return this.announce(message, [event]);
    // The two events of a mention come in either order.
    const both = [event, { ...this.workspace.wire(message), type: "app_mention", subtype: undefined }];
    this.announce(message, this.mentions++ % 2 ? both : both.reverse());
  }

  private announce(about: Message, events: { type: string; [field: string]: unknown }[]) {
    const channel = this.workspace.channel(about.channel);
    const isOwn = about.user === BOT_USER;
    if (!channel.botIsMember || (isOwn && !this.echo)) return;
    const envelopes = events.map((event): Envelope => {
      const channel_type = event.type === "message" ? (channel.partner ? "im" : "channel") : undefined;
      const payload = {
        type: "event_callback",
        team_id: this.workspace.teamId,
        event_id: this.workspace.nextId("Ev"),
        is_ext_shared_channel: this.workspace.users.get(about.user)?.outsider ?? false,
        event: { ...event, channel: channel.id, channel_type, event_ts: event.ts },
      };
      return { type: "events_api", payload, retry: 0 };
    });
    if (!isOwn) this.last = envelopes;
    for (const envelope of envelopes) this.line.send(envelope);
  }
}
