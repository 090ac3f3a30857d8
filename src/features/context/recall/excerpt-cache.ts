import { LRUCache } from "lru-cache";
import type { Store } from "../../../db/store.js";
import type { Visible, VisibleMessage } from "../../../domain/blind.js";
import type { Conversation } from "../../../domain/conversation.js";
import type { Answer, TranscriptMessage, UserMessage } from "../../../domain/message.js";
import { filesOf, isFolded } from "../../../domain/message-guards.js";
import { UNFINISHED_STATUSES } from "../../../domain/message-state.js";
import { History } from "../../../engine/history.js";
import { KeyedQueue, yieldingToEventLoop } from "../../../support/async.js";
import { loadText } from "../../attachments/load.js";
import { type Excerpt, type ExcerptSource, excerptsOf, sourceOf } from "./passages.js";

/** The excerpts of one conversation's messages, oldest first, or of one file. */
interface Shelf {
  excerpts: Excerpt[];
  /** The conversation's text files, whose excerpts are cached separately. */
  files: ExcerptSource[];
  /** The position of the last message covered. */
  upTo: number;
  /**
   * The conversation's `rewrites` counter when the entry was built. A different value makes the entry stale.
   */
  rewrites: number;
}

const MOST_CHARACTERS = 60_000_000;
const IDLE_MS = 15 * 60_000;
/** The size charged for each excerpt on top of its text, terms and vector. */
const EXCERPT_OVERHEAD = 200;

const all = new WeakMap<Store, ExcerptCache>();

/**
 * Keeps excerpts in memory between turns. They may be stale, so the caller must check the excerpts that it
 * chooses against the database.
 */
export class ExcerptCache {
  private readonly turns = new KeyedQueue();
  private readonly cache = new LRUCache<string, Shelf>({
    maxSize: MOST_CHARACTERS,
    sizeCalculation: ({ excerpts }) =>
      excerpts.reduce(
        (sum, { text, terms, vector }) =>
          sum + text.length + terms.length + (vector?.length ?? 0) + EXCERPT_OVERHEAD,
        1,
      ),
    ttl: IDLE_MS,
    ttlAutopurge: true,
  });

  private constructor(private readonly store: Store) {}

  static of(store: Store): ExcerptCache {
    const cache = all.get(store) ?? new ExcerptCache(store);
    all.set(store, cache);
    return cache;
  }

  /**
   * Returns a conversation's excerpts up to at least the given position. Only messages added since the last
   * call are read, unless an earlier message has changed.
   */
  ofConversation({ _id, place, rewrites = 0 }: Conversation, upTo: number): Promise<Shelf> {
    return this.turns.run(_id, async () => {
      const cached = this.cache.get(_id, { updateAgeOnGet: true });
      const known = cached?.rewrites === rewrites ? cached : { excerpts: [], files: [], upTo: 0, rewrites };
      if (known.upTo >= upTo) return known;
      const added: Visible<TranscriptMessage>[] = [];
      let growing = false;
      for await (const message of new History(this.store, {
        place,
        conversationId: _id,
        position: upTo + 1,
      }).newestFirst()) {
        if (message.position <= known.upTo) break;
        if (message.position > upTo) continue;
        if (isRecallable(message)) added.push(message);
        growing ||= message.kind === "answer" && UNFINISHED_STATUSES.includes(message.status);
      }
      const shelf = { excerpts: [...known.excerpts], files: [...known.files], upTo, rewrites };
      for await (const message of yieldingToEventLoop(added.reverse())) {
        if (message.text) shelf.excerpts.push(...excerptsOf(sourceOf(message), message.text));
        for (const file of filesOf(message)) {
          const source = sourceOf(message, file);
          if (file.image)
            shelf.excerpts.push(
              ...excerptsOf(source, "", `image photo picture screenshot ${message.text.slice(0, 300)}`),
            );
          // A reply's quote usually repeats a message that is indexed already, unless the reply is the first
          // message.
          else if (file.kind !== "reply" || shelf.excerpts[0]?.source.messageId === message._id)
            shelf.files.push(source);
        }
      }
      // Finishing an answer does not raise `rewrites`, so an entry cached now would lack that answer for
      // good.
      if (!growing) this.cache.set(_id, shelf);
      return shelf;
    });
  }

  /** Returns the excerpts of a text file. Empty if the file has been deleted. */
  ofFile(history: History, source: ExcerptSource): Promise<Excerpt[]> {
    const { file, messageId } = source;
    const key = `${messageId} ${file?.id}`;
    return this.turns.run(key, async () => {
      const cached = this.cache.get(key, { updateAgeOnGet: true });
      if (cached) return cached.excerpts;
      const text = file && (await loadText(history, file));
      const excerpts: Excerpt[] = [];
      for await (const excerpt of yieldingToEventLoop(text ? excerptsOf(source, text) : []))
        excerpts.push(excerpt);
      this.cache.set(key, { excerpts, files: [], upTo: 0, rewrites: 0 });
      return excerpts;
    });
  }
}

/**
 * Whether passages may be recalled from a message. Only original text counts: not a recap, and not an answer
 * that has been folded into a merge.
 */
export const isRecallable = (message: VisibleMessage): message is Visible<UserMessage | Answer> =>
  (message.kind === "user" || message.kind === "answer") &&
  message.status === "complete" &&
  !isFolded(message);
