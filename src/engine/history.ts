import type { Store } from "../db/store.js";
import type { AnswerInput } from "../domain/answer-input.js";
import type { VisibleMessage } from "../domain/blind.js";
import type { Conversation } from "../domain/conversation.js";
import type { ConversationId } from "../domain/ids.js";
import type { Message, UserMessage } from "../domain/message.js";
import { contextTokensOf, isWork } from "../domain/message-guards.js";
import { idOfMemory, type Mirror, type MirroredMessage } from "../domain/mirror.js";
import { Settings } from "../settings/settings.js";
import { once } from "../support/async.js";
import { UserError } from "../support/errors.js";

const FIRST_PAGE_SIZE = 100;
const MAX_PAGE_SIZE = 2000;

/** The circumstances of an old question that is put to another model, in a trial or for a second opinion. */
interface Replay {
  askedAt: Date;
  /** The model that first answered the question. Earlier comparisons are shown as that model saw them. */
  modelId: string;
  /**
   * The numbers of the pins (facts that people attach to a conversation) that were added after the question.
   */
  laterPins: number[];
  /** What the first answer recorded of its input, if anything. */
  input?: AnswerInput;
  /** Instructions that are on trial, which take the place of the channel's. Empty for none. */
  channelInstructions?: string;
  /** A question that was never asked in a chat, such as one from a file. It is the whole history. */
  loneQuestion?: UserMessage;
}

/**
 * Reads a conversation up to and including one prompt, the one at `at.position`. Messages are read backwards
 * and only as far as needed, so the cost is bounded by the model's context window, not by the thread's
 * length. All answers to the prompt (a turn) share one `History`.
 */
export class History {
  readonly readAt = new Date();
  private readonly loaded = new Map<string, Promise<unknown>>();

  /** The conversations that have been read, as each was at the time. */
  readonly opened: Map<ConversationId, Conversation>;
  /**
   * The ids of the messages that have been recalled from the channel's memory, each with its time of editing.
   */
  private readonly recalled: Map<string, number>;

  /** What is read through this history also counts as read through `parent`. */
  constructor(
    readonly store: Store,
    readonly at: Pick<Message, "place" | "conversationId" | "position">,
    parent?: History,
    /** Set when an old question is asked again, and the conversation must read as it did then. */
    readonly replay?: Replay,
  ) {
    this.opened = parent?.opened ?? new Map();
    this.recalled = parent?.recalled ?? new Map();
  }

  readonly settings: () => Promise<Settings> = once(() => Settings.load(this.store, this.at.place));

  readonly conversation: () => Promise<Conversation> = once(async () => {
    const conversation = await this.open(this.at.conversationId);
    const later = this.replay?.laterPins;
    if (conversation)
      return later
        ? { ...conversation, pins: conversation.pins.filter(({ number }) => !later.includes(number)) }
        : conversation;
    throw new UserError("The conversation has been deleted.");
  });

  /**
   * The channel's memory, if it is on. An old question gets it only if its first answer could have had it.
   */
  readonly memory: () => Promise<Mirror | undefined> = once(async () => {
    if (this.replay?.loneQuestion) return undefined;
    const memory = await this.store.mirrors.get(idOfMemory(this.at.place));
    return memory && !(this.replay && memory.createdAt > this.replay.askedAt) ? memory : undefined;
  });

  /**
   * Makes `isStillValid` watch mirrored messages, such as those of the channel's memory, whose text is about
   * to be read.
   */
  watchRecalled(messages: Pick<MirroredMessage, "_id" | "editedAt">[]): void {
    for (const { _id, editedAt = 0 } of messages)
      if (!this.recalled.has(_id)) this.recalled.set(_id, +editedAt);
  }

  /** The ids of the memory's messages that have been read. Undefined if there are none. */
  get recalledIds(): string[] | undefined {
    return this.recalled.size > 0 ? [...this.recalled.keys()] : undefined;
  }

  /** Returns false if a mirrored message that was read has since been deleted or edited. */
  async isRecallStillValid(): Promise<boolean> {
    const ids = this.recalledIds;
    if (!ids) return true;
    const now = await this.store.mirroredMessages.listEditTimes(ids);
    return (
      now.length === ids.length &&
      now.every(({ _id, editedAt = 0 }) => +editedAt <= (this.recalled.get(_id) ?? 0))
    );
  }

  /** Loads a conversation whose text is about to be read, so that `isStillValid` watches it too. */
  async open(id: ConversationId): Promise<Conversation | null> {
    const conversation = await this.store.conversations.getConversation(this.at.place.workspaceId, id);
    if (conversation && !this.opened.has(id)) this.opened.set(id, conversation);
    return conversation;
  }

  /** Lists the conversations that have been read through this history, as each was at the time. */
  async listOpened(): Promise<Conversation[]> {
    await this.conversation();
    return [...this.opened.values()];
  }

  /**
   * Returns false if text has been removed from anything that was read through this history. An old
   * question goes to a model that its thread never chose, so it also needs a thread that could be checked.
   */
  async isStillValid(): Promise<boolean> {
    const isIntact = async ({ _id, removals = 0 }: Conversation): Promise<boolean> => {
      const now = await this.open(_id);
      return now !== null && (now.removals ?? 0) === removals && !(this.replay && now.unreadable);
    };
    return (await Promise.all([...(await this.listOpened()).map(isIntact), this.isRecallStillValid()])).every(
      Boolean,
    );
  }

  /** Starts loading what every answer needs. A failure surfaces later, when the answer asks for the data. */
  preload(): void {
    void Promise.allSettled([this.settings(), this.conversation(), this.memory(), this.newestFirst().next()]);
  }

  /** Loads a value once for all the answers of the turn. */
  memoize<T>(key: string, load: () => Promise<T>): Promise<T> {
    if (!this.loaded.has(key)) this.loaded.set(key, load());
    return this.loaded.get(key) as Promise<T>;
  }

  /** Estimates the tokens that a model would read of the conversation. Counting stops at `stopAt`. */
  async countTokens(stopAt: number, maxFileTokens = stopAt): Promise<number> {
    let tokens = 0;
    for await (const message of this.newestFirst()) {
      if (tokens >= stopAt) break;
      tokens += contextTokensOf(message, maxFileTokens);
    }
    return tokens;
  }

  async *newestFirst(): AsyncGenerator<VisibleMessage, undefined> {
    for await (const page of this.pages()) yield* page;
  }

  /** Yields the messages in pages of growing size, newest first. */
  async *pages(): AsyncGenerator<VisibleMessage[], undefined> {
    if (this.replay?.loneQuestion) {
      yield [this.replay.loneQuestion];
      return;
    }
    // A prompt has rank 0 and its answers follow from rank 1, so reading back from here starts at the prompt.
    let cursor = { position: this.at.position, rank: 1 };
    for (let index = 0; ; index++) {
      const size = Math.min(MAX_PAGE_SIZE, FIRST_PAGE_SIZE * 2 ** index);
      const messages = await this.memoize(`page ${index}`, async () =>
        this.store.messages.listPage(this.at, cursor, size),
      );
      yield messages.filter((message) => !this.isLaterWork(message));
      const oldest = messages[size - 1];
      if (!oldest) return;
      cursor = oldest;
    }
  }

  /**
   * Whether this is work in an earlier turn that was requested only after the replayed question was asked.
   */
  private isLaterWork(message: VisibleMessage): boolean {
    if (!this.replay || !isWork(message)) return false;
    return (message.restartedAt ?? message.createdAt) > this.replay.askedAt;
  }
}
