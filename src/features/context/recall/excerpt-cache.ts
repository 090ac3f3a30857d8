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

/** The excerpts of a conversation's messages up to a position, oldest first, or of one file. */
interface Shelf {
  excerpts: Excerpt[];
  files: ExcerptSource[];
  upTo: number;
  rewrites: number;
}

const MOST_CHARACTERS = 60_000_000;
const IDLE_MS = 15 * 60_000;
const EXCERPT_OVERHEAD = 200;

const all = new WeakMap<Store, ExcerptCache>();

/** Excerpts, kept in memory between turns. They may be out of date, so what is chosen is checked against the database. */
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

  /** Only what has been added since the last turn is read, unless something earlier has changed. */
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
          // A reply's quote mostly repeats what stands on the shelf already.
          else if (file.kind !== "reply" || shelf.excerpts[0]?.source.messageId === message._id)
            shelf.files.push(source);
        }
      }
      // An answer counts as no rewrite when it ends, so a shelf kept without it would lack it for good.
      if (!growing) this.cache.set(_id, shelf);
      return shelf;
    });
  }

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

/** Original words only: a recap is none, and a folded answer has given way to its merge. */
export const isRecallable = (message: VisibleMessage): message is Visible<UserMessage | Answer> =>
  (message.kind === "user" || message.kind === "answer") &&
  message.status === "complete" &&
  !isFolded(message);
