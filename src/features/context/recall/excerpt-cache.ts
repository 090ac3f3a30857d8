import { LRUCache } from "lru-cache";
import type { Store } from "../../../db/store.js";
import type { Visible } from "../../../domain/blind.js";
import type { Conversation } from "../../../domain/conversation.js";
import type { TranscriptMessage } from "../../../domain/message.js";
import { filesOf, isRecallable } from "../../../domain/message-guards.js";
import { UNFINISHED_STATUSES } from "../../../domain/message-state.js";
import { History } from "../../../engine/history.js";
import { KeyedQueue, yieldingToEventLoop } from "../../../support/async.js";
import { loadAttachmentText } from "../../attachments/load.js";
import { type Excerpt, type ExcerptSource, excerptSourceOf, excerptsOf } from "./passages.js";

// An excerpt is a short, searchable passage of a message or file. Relevant ones are "recalled" into a prompt
// that has no room for the whole conversation. A message's `position` is its order in its conversation.

/** The excerpts of one conversation's messages, oldest first, or of one file. */
interface CacheEntry {
  excerpts: Excerpt[];
  /** The conversation's text files, whose excerpts are cached separately. */
  files: ExcerptSource[];
  /** The position of the last message covered. */
  upTo: number;
  /**
   * The conversation's `rewrites` counter, which rises whenever an earlier message changes, as it was when
   * the entry was built. A different value makes the entry stale.
   */
  rewrites: number;
}

const MAX_CACHE_CHARACTERS = 60_000_000;
const IDLE_MS = 15 * 60_000;
/** The size charged for each excerpt on top of its text, terms and vector. */
const EXCERPT_OVERHEAD = 200;

const cachesByStore = new WeakMap<Store, ExcerptCache>();

/**
 * Keeps excerpts in memory between turns. They may be stale, so the caller must check the excerpts that it
 * chooses against the database.
 */
export class ExcerptCache {
  private readonly loads = new KeyedQueue();
  private readonly cache = new LRUCache<string, CacheEntry>({
    maxSize: MAX_CACHE_CHARACTERS,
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
    const cache = cachesByStore.get(store) ?? new ExcerptCache(store);
    cachesByStore.set(store, cache);
    return cache;
  }

  /**
   * Returns a conversation's excerpts up to at least the given position. Only messages added since the last
   * call are read, unless an earlier message has changed.
   */
  loadConversation({ _id, place, rewrites = 0 }: Conversation, upTo: number): Promise<CacheEntry> {
    return this.loads.run(_id, async () => {
      const cached = this.cache.get(_id, { updateAgeOnGet: true });
      const known = cached?.rewrites === rewrites ? cached : { excerpts: [], files: [], upTo: 0, rewrites };
      if (known.upTo >= upTo) return known;
      const added: Visible<TranscriptMessage>[] = [];
      let hasUnfinishedAnswer = false;
      for await (const message of new History(this.store, {
        place,
        conversationId: _id,
        position: upTo + 1,
      }).newestFirst()) {
        if (message.position <= known.upTo) break;
        if (message.position > upTo) continue;
        if (isRecallable(message)) added.push(message);
        hasUnfinishedAnswer ||= message.kind === "answer" && UNFINISHED_STATUSES.includes(message.status);
      }
      const entry = { excerpts: [...known.excerpts], files: [...known.files], upTo, rewrites };
      for await (const message of yieldingToEventLoop(added.reverse())) {
        if (message.text) entry.excerpts.push(...excerptsOf(excerptSourceOf(message), message.text));
        for (const file of filesOf(message)) {
          const source = excerptSourceOf(message, file);
          // An image's excerpt has no text. It is found by these keywords and the start of its message.
          if (file.image)
            entry.excerpts.push(
              ...excerptsOf(source, "", `image photo picture screenshot ${message.text.slice(0, 300)}`),
            );
          // A file of the kind "reply" is a quote of the message replied to. It is skipped, because that
          // message usually has excerpts of its own. The exception is the conversation's first message, which
          // can only quote something from outside the conversation.
          else if (file.kind !== "reply" || entry.excerpts[0]?.source.messageId === message._id)
            entry.files.push(source);
        }
      }
      // Finishing an answer does not raise `rewrites`, so an entry cached now would lack that answer for
      // good.
      if (!hasUnfinishedAnswer) this.cache.set(_id, entry);
      return entry;
    });
  }

  /** Returns the excerpts of a text file. Empty if the file has been deleted. */
  loadFile(history: History, source: ExcerptSource): Promise<Excerpt[]> {
    const { file, messageId } = source;
    const key = `${messageId} ${file?.id}`;
    return this.loads.run(key, async () => {
      const cached = this.cache.get(key, { updateAgeOnGet: true });
      if (cached) return cached.excerpts;
      const text = file && (await loadAttachmentText(history, file));
      const excerpts: Excerpt[] = [];
      for await (const excerpt of yieldingToEventLoop(text ? excerptsOf(source, text) : []))
        excerpts.push(excerpt);
      this.cache.set(key, { excerpts, files: [], upTo: 0, rewrites: 0 });
      return excerpts;
    });
  }
}
