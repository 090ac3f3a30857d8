import { dispatchRequest } from "../../commands/dispatch.js";
import { buildUnsentQuestionCards } from "../../commands/form.js";
import type { CommandParser } from "../../commands/parse.js";
import { describeOutage } from "../../db/disk-space.js";
import type { StoredRequest } from "../../db/requests.js";
import { withDbRetry } from "../../db/retry.js";
import { isDbOutage } from "../../db/writes.js";
import type { InboundRequest } from "../../domain/inbound.js";
import type { CommandResult } from "../../engine/command-result.js";
import type { RequestContext } from "../../engine/request-context.js";
import { type Services, senderFor } from "../../engine/services.js";
import { withoutRestrictedEmbeds } from "../../features/attachments/restricted-channels.js";
import { storeUnlessDeleted } from "../../features/record/deletions.js";
import { isTransientPlatformError, PlatformError } from "../../platforms/platform-error.js";
import { backOffMs } from "../../support/async.js";
import { UserError } from "../../support/errors.js";
import { type Lease, LeaseExpiredError } from "../../support/lease.js";
import { createRequestContext } from "./create-context.js";
import { greetIfFirstDirectMessage } from "./greetings.js";

// Limits the tries of a request that crashes its process every time.
const MAX_INTERRUPTIONS = 5;
const MAX_OUTAGE_MS = 24 * 3600_000;
const LONGEST_POSTPONEMENT_MS = 60_000;
const GIVEN_UP = "I could not carry that request out, and have given it up. Please ask again.";

/** Whether the request has been interrupted too often. A try that was postponed on purpose does not count. */
export const isGivenUp = ({ tries, postponed }: StoredRequest): boolean =>
  tries - postponed > MAX_INTERRUPTIONS;

const asError = (body: string): CommandResult => ({ kind: "error", cards: [{ body }] });

/**
 * Returns a reply's cards. An error also hands the question back, so that the person need not type it again.
 */
const cardsFor = (request: InboundRequest, { kind, cards }: CommandResult): CommandResult["cards"] =>
  kind === "error" ? [...cards, ...buildUnsentQuestionCards(request)] : cards;

const explainDelay = ({ failure }: PlatformError, waitMs: number): string =>
  failure === "rate-limited"
    ? `Your request is saved. The chat service has asked me to slow down, so I will carry on with it in about ${Math.ceil(waitMs / 1000)} s.`
    : "Your request is saved. The chat service is not answering me, so I will carry on with it as soon as it does.";

/** Sends a reply to a request. If the sender's own retries fail, the failure is only logged. */
export async function tryToReply(
  services: Services,
  request: InboundRequest,
  kind: CommandResult["kind"],
  body: string,
): Promise<void> {
  await senderFor(services, request.place.platform)
    .reply(request, kind, cardsFor(request, { kind, cards: [{ body }] }))
    .catch((err) => services.log.warn({ err }, "could not reply"));
}

/** How a request's follow-up, which may take minutes, is kept from holding up other things. */
interface FollowUpHooks {
  /** Called when only the follow-up is left. */
  onBegin(): void;
  signal: AbortSignal;
}

/**
 * Handles a stored request (a mention, command or button press), replies, and marks the request as handled.
 * If this process's lease (its expiring lock on the request) runs out, or the database or the platform is
 * down, the request stays open, and a periodic sweep runs it again. A `receipt` is a short acknowledgement.
 */
export async function handleStoredRequest(
  services: Services,
  parser: CommandParser,
  request: InboundRequest,
  stored: StoredRequest,
  lease: Lease,
  followUps: FollowUpHooks,
): Promise<void> {
  const { store, log } = services;
  const sender = senderFor(services, request.place.platform).withLease(lease);
  try {
    await lease.confirm();
    const run = (): Promise<CommandResult | undefined> =>
      runRequest(services, parser, request, stored, { sender, lease });
    const result = await (request.type === "message" ? storeUnlessDeleted(store, request, run) : run());
    if (result) {
      await sender.reply(request, result.kind, cardsFor(request, result)).catch((err) => {
        if (err instanceof LeaseExpiredError) throw err;
        // An error reply is the request's only effect, so the request is run again to deliver it.
        if (result.kind === "error" && isTransientPlatformError(err)) throw err;
        log.warn({ err }, "could not reply");
      });
    }
    if (result?.followUp) {
      followUps.onBegin();
      await result.followUp({
        signal: followUps.signal,
        reply: ({ kind, cards }) => sender.reply(request, kind, cards, { mayGoDirect: true }),
      });
    }
  } catch (err) {
    if (err instanceof LeaseExpiredError || followUps.signal.aborted) return;
    if (isDbOutage(err)) {
      const saved = `My ${await describeOutage(services.config, err)}. Your request is saved, and I will carry on with it when the database is back.`;
      return stored.tries === 1 ? tryToReply(services, request, "receipt", saved) : undefined;
    }
    if (isTransientPlatformError(err) && Date.now() - +stored.receivedAt < MAX_OUTAGE_MS) {
      const waitMs = Math.max(err.retryAfterMs, backOffMs(stored.postponed + 2, LONGEST_POSTPONEMENT_MS));
      await store.requests.postpone(stored, new Date(Date.now() + waitMs));
      return stored.postponed === 0
        ? tryToReply(services, request, "receipt", explainDelay(err, waitMs))
        : undefined;
    }
    log.error({ err, requestId: stored._id }, "request given up");
    await tryToReply(services, request, "error", GIVEN_UP);
  }
  await withDbRetry(() => store.requests.markHandled(stored._id));
}

/**
 * Runs the request's command, and turns an error into a reply. Outages and a lost lease are thrown instead.
 */
async function runRequest(
  services: Services,
  parser: CommandParser,
  request: InboundRequest,
  stored: StoredRequest,
  held: Pick<RequestContext, "sender" | "lease">,
): Promise<CommandResult | undefined> {
  const { _id: id, position, tries, receivedAt } = stored;
  if (isGivenUp(stored)) {
    return asError(`I was interrupted ${MAX_INTERRUPTIONS} times while handling that, and gave up.`);
  }
  try {
    const { platform } = held.sender;
    await greetIfFirstDirectMessage(services.store, request);
    // Drop content forwarded from a channel that restricts which models may read it.
    const filteredRequest =
      request.type === "message"
        ? await withoutRestrictedEmbeds({ services, platform }, request.place, request)
        : request;
    return await dispatchRequest(
      createRequestContext(services, parser, filteredRequest, {
        id,
        position,
        ...held,
        triedSince: tries > 1 ? receivedAt : undefined,
      }),
      parser,
    );
  } catch (err) {
    if (isDbOutage(err) || err instanceof LeaseExpiredError) throw err;
    // Give back the budget that the request had reserved for model calls.
    await services.store.usage.releaseRequest(id);
    if (isTransientPlatformError(err)) throw err;
    if (err instanceof UserError || err instanceof PlatformError) return asError(err.message);
    services.log.error({ err, requestId: id }, "request failed unexpectedly");
    return asError("Something went wrong inside Quorum. The details are in its log.");
  }
}
