import { setTimeout as sleep } from "node:timers/promises";
import { deriveId } from "../domain/ids.js";
import type { InboundRequest } from "../domain/inbound.js";
import type { Place } from "../domain/place.js";
import type { Card, NewThread, Platform, Reply } from "../platforms/platform.js";
import { isTransientPlatformError } from "../platforms/platform-error.js";
import { backOffMs } from "../support/async.js";
import type { Lease } from "../support/lease.js";
import { Fallback } from "./fallback.js";
import { layOut } from "./layout.js";
import type { RateLimiter } from "./rate-limiter.js";
import { spellCommands } from "./spelling.js";

const DEFAULT_RETRIES = { tries: 6, longestWaitMs: 65_000 };
const REPLY_RETRIES = { ...DEFAULT_RETRIES, tries: 3 };
/**
 * The retries for posts made while handling a person's request. If the platform asks for a longer wait than
 * this, the error is thrown, so that the caller can postpone the request and tell the person.
 */
const REQUEST_RETRIES = { ...DEFAULT_RETRIES, longestWaitMs: 10_000 };

/**
 * Who asked and, if the request is being run again, when it was first tried. The earlier run may already have
 * posted, so posts since that time are looked for first.
 */
type RequestInfo = Pick<NewThread, "userId" | "triedSince">;

/**
 * Wraps the platform call that sends a card. `send` is given the card in its current fallback format or, if
 * that format takes several posts, the first of them.
 */
type SendWrapper = <T>(send: (card: Card) => Promise<T>) => Promise<T>;

const rootTag = (cause: string): string => deriveId(cause, "root");

/**
 * Sends cards (outgoing chat messages) that are not stored in the database, such as private replies and the
 * first post of a new thread. Someone is waiting for each, so it is retried on the spot. A request may run
 * twice, so each post carries a tag derived from `cause`, an id that is the same on every run. A later try
 * looks for that tag before it posts again.
 */
export class Sender {
  constructor(
    readonly platform: Platform,
    private readonly rateLimiter: RateLimiter,
    private readonly lease?: Lease,
  ) {}

  /**
   * Returns a sender that throws `LeaseExpiredError` instead of posting once the lease, this process's
   * exclusive hold on a task, has expired.
   */
  withLease(lease: Lease): Sender {
    return new Sender(this.platform, this.rateLimiter, lease);
  }

  openThread(thread: NewThread): Promise<Place> {
    return this.withRetries(
      thread.triedSince,
      (triedSince) => this.open({ ...thread, triedSince }),
      REQUEST_RETRIES,
    );
  }

  /**
   * Opens a thread whose root (first post) shows a card of any length. What does not fit the root follows
   * inside the thread. Returns the thread and the ids of all the posts.
   */
  async openThreadWith(
    thread: Omit<NewThread, "root">,
    whole: Card,
    cause: string,
  ): Promise<{ place: Place; ids: string[] }> {
    const [card = whole, ...rest] = this.layOut(whole);
    const [place, more] = await this.sendWithFallback(
      card,
      thread.triedSince,
      REQUEST_RETRIES,
      (wrapSend, triedSince) =>
        this.open({ ...thread, triedSince, root: { card, tag: rootTag(cause), wrapPost: wrapSend } }),
    );
    // If another process has taken over the lease meanwhile, that process may have opened a thread of its
    // own.
    await this.lease?.confirm();
    const ids = await this.postParts(place, more, rootTag(cause), thread);
    ids.push(...(await this.postParts(place, rest, cause, thread)));
    // A thread has the id of its root post.
    return { place, ids: [place.threadId ?? "", ...ids] };
  }

  /**
   * Deletes the root (first post) of a duplicate thread. If `openThreadWith` stalls and another process takes
   * over, both may open a thread for the same `cause`. `inUse` is the thread to keep.
   */
  async withdrawSecondRoot(inUse: Place, cause: string, since: Date): Promise<void> {
    if (!inUse.threadId) return;
    const channel = { ...inUse, threadId: null };
    const second = await this.find(channel, rootTag(cause), since, [inUse.threadId]);
    if (second) await this.deletePost(channel, second);
  }

  /**
   * Posts a card of any length, unless an earlier run with the same `cause` has. Returns the ids of the
   * posts.
   */
  postOnce(place: Place, whole: Card, cause: string, requestInfo: RequestInfo): Promise<string[]> {
    return this.postParts(place, this.layOut(whole), cause, requestInfo);
  }

  /** Deletes one of the bot's posts. */
  deletePost(place: Place, messageId: string): Promise<void> {
    return this.withRetries(undefined, () =>
      this.rateLimiter.spend("remove", place, () => this.platform.remove(place, messageId)),
    );
  }

  /** Returns the id of a post with this tag that is not among the `known` ids, or null if there is none. */
  find(place: Place, tag: string, since: Date, known?: string[]): Promise<string | null> {
    return this.withRetries(undefined, () => this.platform.find(place, tag, since, known));
  }

  /** Throws the platform's refusal if the bot cannot read the place. */
  async checkAccess(place: Place): Promise<void> {
    // Searching for a tag that no post has is a harmless read.
    await this.find(place, deriveId("nothing"), new Date());
  }

  /** Replies to the person who made a request, in private where the platform can. */
  async reply(
    request: InboundRequest,
    kind: Reply["kind"],
    unsplitCards: Card[],
    { mayGoDirect }: Pick<Reply, "mayGoDirect"> = {},
  ): Promise<void> {
    const cards = unsplitCards.flatMap((whole) => this.layOut(spellCommands(whole, this.platform, true)));
    for (const [index, card] of cards.entries()) {
      const [, more] = await this.sendWithFallback(card, undefined, REPLY_RETRIES, (wrapSend) =>
        this.callUnderLease((platform) =>
          wrapSend((form) =>
            platform.reply(request, { kind, cards: [form], part: { index, card }, mayGoDirect }),
          ),
        ),
      );
      // A fallback format may take several posts. The loop sends the extra ones next.
      cards.splice(index + 1, 0, ...more);
    }
  }

  /** Opens a thread in one try. The post rate limit applies only if the root is a new post. */
  private open(thread: NewThread): Promise<Place> {
    const open = (): Promise<Place> => this.callUnderLease((platform) => platform.openThread(thread));
    return "messageId" in thread.root
      ? open()
      : this.rateLimiter.waitAndPost({ ...thread.beside, threadId: null }, thread.userId, open);
  }

  /** Makes a platform call after confirming the lease, if there is one. */
  private async callUnderLease<T>(call: (platform: Platform) => Promise<T>): Promise<T> {
    await this.lease?.confirm();
    return call(this.platform);
  }

  private layOut(whole: Card): Card[] {
    return whole.file ? [whole] : layOut(whole, this.platform.limits.text, "message.md");
  }

  /** Posts cards in order, skipping any that an earlier try has posted. Returns the ids of all the posts. */
  private async postParts(
    place: Place,
    cards: Card[],
    cause: string,
    { userId, triedSince: since }: RequestInfo,
  ): Promise<string[]> {
    const ids: string[] = [];
    for (const [index, card] of cards.entries()) {
      const tag = deriveId(cause, "part", index);
      const post = async (wrapSend: SendWrapper, triedSince?: Date): Promise<string> =>
        (triedSince && (await this.platform.find(place, tag, triedSince))) ??
        this.rateLimiter.waitAndPost(place, userId, () =>
          this.callUnderLease((platform) => wrapSend((form) => platform.post(place, form, tag))),
        );
      const [id, more] = await this.sendWithFallback(card, since, REQUEST_RETRIES, post);
      ids.push(id, ...(await this.postParts(place, more, tag, { userId, triedSince: since })));
    }
    return ids;
  }

  /**
   * Sends a card, falling back to plainer formats if it is refused. Returns the call's result, and the posts
   * that must follow if the accepted format takes several.
   */
  private async sendWithFallback<T>(
    card: Card,
    since: Date | undefined,
    retries: typeof DEFAULT_RETRIES,
    call: (wrapSend: SendWrapper, triedSince?: Date) => Promise<T>,
  ): Promise<[T, Card[]]> {
    const fallback = new Fallback(this.platform.limits);
    const wrapSend: SendWrapper = (send) => {
      fallback.useProposedForm();
      return fallback.track(card, () => send(fallback.cardsOf(card)[0] ?? card));
    };
    const result = await this.withRetries(
      since,
      (triedSince) => call(wrapSend, triedSince),
      retries,
      fallback,
    );
    return [result, fallback.cardsOf(card).slice(1)];
  }

  /**
   * Retries a call after a 429 or an unknown outcome, or while `fallback` has a plainer format to try.
   * `triedSince` tells the call since when an earlier try may have taken effect, and is undefined if there
   * was none.
   */
  private async withRetries<T>(
    since: Date | undefined,
    call: (triedSince?: Date) => Promise<T>,
    { tries, longestWaitMs } = DEFAULT_RETRIES,
    fallback?: Fallback,
  ): Promise<T> {
    const startedAt = new Date();
    let triedSince = since;
    for (let tried = 1; ; tried++) {
      try {
        return await call(triedSince);
      } catch (error) {
        const hasPlainerForm = fallback?.hasPlainerFormAfter(error);
        const isTransient = isTransientPlatformError(error);
        if (!hasPlainerForm && (!isTransient || tried >= tries || error.retryAfterMs > longestWaitMs))
          throw error;
        triedSince ??= startedAt;
        if (isTransient) await sleep(error.retryAfterMs || backOffMs(tried, hasPlainerForm ? 2000 : 8000));
      }
    }
  }
}
