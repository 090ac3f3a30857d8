import { type Gateway, type GatewayEvent, INTENTS } from "./gateway.js";
import type { Wire } from "./wire.js";
import { BOT, type Channel, type Content, type Message, TYPES, type World } from "./world.js";

const THREAD_STARTER = 21;

/** Changes to messages and channels, with the events that Discord sends about them. */
export class Activity {
  /** The event of the last thing that a person did. */
  last?: GatewayEvent;
  private lastArchivedAt = 0;

  constructor(
    private readonly world: World,
    private readonly wire: Wire,
    private readonly gateway: Gateway,
  ) {}

  post(fields: Parameters<World["addMessage"]>[0]) {
    if (fields.channel.archived) this.update(fields.channel, { archived: false });
    const message = this.world.addMessage(fields);
    // A mention adds the bot to a thread.
    if (message.channel.parent && message.content.includes(`<@${BOT}>`)) message.channel.members.add(BOT);
    this.announce("MESSAGE_CREATE", message);
    return message;
  }

  edit(message: Message, content: Partial<Content>) {
    Object.assign(message, content, { edits: message.edits + 1, updatedAt: Date.now() });
    this.announce("MESSAGE_UPDATE", message);
  }

  /** A change that does not count as an edit, such as a link's preview. */
  amend(message: Message, fields: Partial<Message>) {
    this.announce("MESSAGE_UPDATE", Object.assign(message, fields));
  }

  remove(message: Message) {
    const { id, channel } = message;
    channel.messages.splice(channel.messages.indexOf(message), 1);
    this.world.messages.delete(id);
    this.announce("MESSAGE_DELETE", message, () => ({
      id,
      channel_id: channel.id,
      guild_id: channel.guild?.id,
    }));
  }

  addChannel(fields: Partial<Channel>) {
    const channel = this.world.addChannel(fields);
    this.announceChannel("CREATE", channel);
    return channel;
  }

  addThread(parent: Channel, owner: string, fields: Partial<Channel>) {
    return this.addChannel({
      type: TYPES.publicThread,
      parent,
      guild: parent.guild,
      owner,
      members: new Set([owner]),
      ...fields,
    });
  }

  /** The thread opens with a system message that points at its starter, and the starter gets a flag. */
  threadFrom(starter: Message, owner: string, name: string) {
    const thread = this.addThread(starter.channel, owner, { id: starter.id, name });
    this.post({ channel: thread, author: owner, type: THREAD_STARTER });
    this.announce("MESSAGE_UPDATE", starter, undefined, false);
    return thread;
  }

  /** Adds a message, and its thread if that is new, at a time in the past and without any event. */
  postEarlier(channel: Channel, threadId: string | null, author: string, content: string, at?: Date) {
    const { world } = this;
    const where = threadId
      ? (world.channels.get(threadId) ??
        world.addChannel({
          ...{ id: world.message(threadId, channel).id, type: TYPES.publicThread, name: "Thread" },
          ...{ parent: channel, guild: channel.guild, owner: author, members: new Set([author]) },
        }))
      : channel;
    const time = at && { id: world.idAt(at), postedAt: +at, updatedAt: +at };
    return world.addMessage({ channel: where, author, content, ...time });
  }

  update(thread: Channel, state: Partial<Channel>) {
    if (state.archived !== undefined) {
      // Discord's times have microseconds, so no two threads share one.
      this.lastArchivedAt = Math.max(this.lastArchivedAt + 1, Date.now());
      thread.archivedAt = this.lastArchivedAt;
    }
    this.announceChannel("UPDATE", Object.assign(thread, state));
  }

  /** One event, and none for what it held. A thread's event has only four fields, and its starter stays. */
  deleteChannel(channel: Channel) {
    const { id, type, guild, parent } = channel;
    const data = parent
      ? { id, type, guild_id: guild?.id, parent_id: parent.id }
      : this.wire.channel(channel);
    const name = parent ? "THREAD_DELETE" : "CHANNEL_DELETE";
    if (!parent || this.world.botSees(channel))
      this.byPerson({ name, intent: INTENTS.guilds, data: () => data });
    this.world.removeChannel(channel);
  }

  byPerson(event: GatewayEvent) {
    this.last = event;
    this.gateway.deliver(event);
  }

  private announce(name: string, message: Message, data?: () => object, byPerson = message.author !== BOT) {
    if (!this.world.botSees(message.channel)) return;
    const intent = message.channel.guild ? INTENTS.guildMessages : INTENTS.directMessages;
    const snapshot = { ...message };
    const event = {
      name,
      intent,
      data: data ?? ((readsContent: boolean) => this.wire.messageEvent(snapshot, readsContent)),
    };
    if (byPerson) this.byPerson(event);
    else this.gateway.broadcast(event);
  }

  private announceChannel(change: string, channel: Channel) {
    if (channel.parent && !this.world.botSees(channel)) return;
    const name = `${channel.parent ? "THREAD" : "CHANNEL"}_${change}`;
    this.gateway.broadcast({ name, intent: INTENTS.guilds, data: () => this.wire.channel(channel) });
  }
}
