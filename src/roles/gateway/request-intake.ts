import { LRUCache } from "lru-cache";
import type { CommandParser } from "../../commands/parse.js";
import { describeOutage } from "../../db/disk-space.js";
import type { StoredRequest } from "../../db/requests.js";
import { withDbRetry } from "../../db/retry.js";
import type { InboundRequest } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import { idOfRequest } from "../../domain/new-message.js";
import type { Services } from "../../engine/services.js";
import { repeat, waitUntil } from "../../support/async.js";
import { HeldLeases, Lease } from "../../support/lease.js";
import { formatNumber } from "../../support/text.js";
import { handleStoredRequest, tryToReply } from "./handle.js";

/**
 * The longest request text. It allows for a command and its flags on top of a prompt that is just within its
 * limit.
 */
const MAX_REQUEST_LENGTH = LIMITS.promptCharacters + 2000;

const MAX_REFUSED_IDS = 10_000;

/** A stored request whose lease this process holds. */
interface HeldRequest {
  stored: StoredRequest;
  lease: Lease;
}

/**
 * Builds a request's database row without its content. Stored as it is, the row marks the request as handled.
 */
export const handledRowFor = (request: InboundRequest, position: number): StoredRequest => ({
  _id: idOfRequest(request),
  platform: request.place.platform,
  position,
  receivedAt: new Date(),
  tries: 1,
  postponed: 0,
});

/** Runs a request's task after the earlier events of its thread. */
type InOrder = (request: InboundRequest, task: () => Promise<void>) => Promise<void>;

/**
 * The requests (mentions, commands and button presses) that this process has in hand. A request is stored before
 * anything else is done, so that it can be handled again after a crash. The process that handles it holds a
 * lease on it: a lock that expires unless it is renewed, after which any gateway process may take the request
 * over.
 */
export class RequestIntake {
  private readonly handling: HeldLeases<HeldRequest>;
  /** The ids of the requests whose senders have been told that they were not taken. */
  private readonly refusedIds = new LRUCache<string, true>({ max: MAX_REFUSED_IDS });
  private readonly stopping = new AbortController();
  private stopRenewing?: () => Promise<void>;
  private stopSweeping?: () => Promise<void>;

  constructor(
    private readonly services: Services,
    private readonly parser: CommandParser,
  ) {
    // `renew` does not say which leases failed, so after any failure none is counted as renewed. Each lease
    // that is still valid is then renewed on its own, when its handler next calls `confirm`.
    this.handling = new HeldLeases(services.intervals.gatewayLeaseMs, async (held, end) => {
      const requests = held.map(({ stored }) => stored);
      return (await services.store.requests.renew(requests, end)) ? held : [];
    });
  }

  start(inOrder: InOrder): void {
    const { log, intervals } = this.services;
    this.stopRenewing = this.handling.keepRenewing("Renewing requests", intervals.leaseRenewalMs, log);
    this.stopSweeping = repeat("Looking for abandoned requests", intervals.pollMs, log, () =>
      this.sweep(inOrder),
    );
  }

  /** Waits up to `graceMs` for the requests in hand, and for `isIdle`, since events in hand may add to them. */
  async stop(graceMs: number, isIdle: () => boolean): Promise<void> {
    await this.stopSweeping?.();
    await waitUntil(() => this.handling.size === 0 && isIdle(), graceMs);
    this.stopping.abort();
    await this.stopRenewing?.();
  }

  /** Records a request as handled without handling it. */
  async skip(request: InboundRequest, position: number): Promise<void> {
    await this.services.store.requests.insert(handledRowFor(request, position));
  }

  /** Waits while another gateway handles the request. If that gateway's lease expires, it comes to this one. */
  async waitForOtherGateway(request: InboundRequest): Promise<void> {
    const { store, intervals } = this.services;
    const id = idOfRequest(request);
    const isHandledHere = (): boolean => [...this.handling].some(({ stored }) => stored._id === id);
    await waitUntil(
      async () => isHandledHere() || !(await store.requests.isOpen(id)),
      intervals.gatewayLeaseMs,
      100,
    );
  }

  /**
   * Stores a request and takes its lease. Returns null for a repeated delivery, or after refusing the
   * request. Never rejects.
   */
  async accept(request: InboundRequest, position: number): Promise<HeldRequest | null> {
    const text = request.type === "button" ? "" : request.type === "message" ? request.text : request.line;
    if (text.length > MAX_REQUEST_LENGTH) {
      const limit = formatNumber(LIMITS.promptCharacters);
      return this.refuse(
        request,
        `That is too long: a prompt may have ${limit} characters. Shorten it, or attach it as a file.`,
      );
    }
    // The platform's handle for replying in private is never stored.
    const { replyHandle: _, ...storableRequest } = request;
    const stored: StoredRequest = {
      ...handledRowFor(request, position),
      request: storableRequest,
      dueAt: this.handling.end,
    };
    try {
      if (!(await this.services.store.requests.insert(stored))) return null;
      this.refusedIds.delete(stored._id);
      return this.hold(stored);
    } catch (err) {
      this.services.log.error({ err, requestId: stored._id }, "could not store a request");
      const outage = await describeOutage(this.services.config, err);
      return this.refuse(request, `My ${outage}, so I could not take that. Please try again in a minute.`);
    }
  }

  /**
   * Tells the sender why a request was not taken. Slack delivers a mention as two events, and with nothing
   * stored, only memory can tell that the second is a repeat.
   */
  private async refuse(request: InboundRequest, why: string): Promise<null> {
    const id = idOfRequest(request);
    if (this.refusedIds.has(id)) return null;
    this.refusedIds.set(id, true);
    await tryToReply(this.services, request, "error", why);
    return null;
  }

  /** Starts tracking and renewing the lease on a request that this process has stored or claimed. */
  private hold(stored: StoredRequest): HeldRequest {
    const held: HeldRequest = { stored, lease: new Lease(stored.dueAt, () => this.handling.renew([held])) };
    this.handling.add(held);
    return held;
  }

  /**
   * Handles a request that `accept` has returned. Does nothing for null. Resolves when the request is done,
   * or when only its follow-up is left, which the thread's next event need not wait for.
   */
  async handle(request: InboundRequest, held: HeldRequest | null): Promise<void> {
    if (!held) return;
    const { services, parser, stopping } = this;
    const { stored, lease } = held;
    await new Promise<void>((resolve) =>
      handleStoredRequest(services, parser, request, stored, lease, {
        onBegin: resolve,
        signal: stopping.signal,
      })
        .catch((err) => services.log.error({ err, requestId: stored._id }, "could not finish a request"))
        .finally(() => {
          this.handling.delete(held);
          resolve();
        }),
    );
  }

  /** Takes over the requests of a process that died, or lost the database, while handling them. */
  private async sweep(inOrder: InOrder): Promise<void> {
    const { store, senders, log } = this.services;
    for (;;) {
      const heldIds = [...this.handling].map(({ stored }) => stored._id);
      const stored = await store.requests.claimAbandoned([...senders.keys()], heldIds, this.handling.end);
      const request = stored?.request;
      if (!request) return;
      // A frozen database may carry out an insert long after the driver has given it up. The sender has been
      // told to ask again by then, so running the first request too would do and bill everything twice.
      if (this.refusedIds.has(stored._id)) {
        await withDbRetry(() => store.requests.markHandled(stored._id));
        continue;
      }
      const held = this.hold(stored);
      inOrder(request, () => this.handle(request, held)).catch((err) =>
        log.error({ err }, "could not replay a request"),
      );
    }
  }
}
