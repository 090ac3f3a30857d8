import type { Catalog } from "../../catalog/catalog.js";
import { buildCatalog } from "../../catalog/catalogs.js";
import { createButton } from "../../commands/buttons.js";
import { extractPrompt } from "../../commands/dispatch.js";
import type { CommandParser } from "../../commands/parse.js";
import { type InboundRequest, isFromBot } from "../../domain/inbound.js";
import type { CheckContext, RequestContext } from "../../engine/request-context.js";
import type { Services } from "../../engine/services.js";
import { applyMessageDeletion, applyPlaceDeletion } from "../../features/record/deletions.js";
import type { Platform } from "../../platforms/platform.js";
import { Settings } from "../../settings/settings.js";
import { once } from "../../support/async.js";
import { UserError } from "../../support/errors.js";
import { pluralize } from "../../support/text.js";

/**
 * Builds the context that the handler of a request (a mention, command or button press) is given. The admin
 * check, settings and model catalogue are loaded on first use, and only once. In `stored`, `position` orders
 * the request in its conversation, `triedSince` is the time of the first try if this is a rerun, `sender` is
 * the client that posts to the chat platform, and `lease` is this process's expiring lock on the request.
 */
export function createRequestContext(
  services: Services,
  parser: CommandParser,
  request: InboundRequest,
  stored: Pick<RequestContext, "id" | "position" | "triedSince" | "sender" | "lease">,
): RequestContext {
  const { place, user } = request;
  const { sender } = stored;
  const isAdmin = once(
    async () =>
      !isFromBot(request) &&
      (services.config.adminUserIds.includes(user.id) || sender.platform.isAdmin(request)),
  );
  const settings = once(() => Settings.load(services.store, place, user));
  // The catalogue lists the models that this person may use: those configured for every workspace
  // (`services.base`), with this workspace's stored changes applied. It is read again for each request, so
  // that a change applies at once on every process.
  const catalog = async (): Promise<Catalog> => {
    const [storedModels, loadedSettings] = await Promise.all([
      services.store.models.listModels(place.workspaceId),
      settings(),
    ]);
    return buildCatalog(services.base, storedModels, loadedSettings, async (models) => ({
      // `internal` models are for admins only, so the platform is asked only if there is one. If the platform
      // cannot say, the person is treated as a non-admin.
      admin: models.some(({ internal }) => internal) && (await isAdmin().catch(() => false)),
      // `pro` models are only for the people to whom an admin has granted them.
      pro: loadedSettings.isPro(user),
    }));
  };
  return {
    ...stored,
    ...createCheckContext(services, parser, sender.platform),
    countTowardRateLimit: once(() => enforceRateLimit(services, request, stored.id)),
    request,
    place,
    user,
    button: createButton,
    isAdmin,
    settings,
    catalog: once(catalog),
  };
}

/** Builds the part of a request's context that background checks of a thread need too. */
export function createCheckContext(
  services: Services,
  parser: CommandParser,
  platform: Platform,
): CheckContext {
  const { store } = services;
  return {
    services,
    platform,
    isCommand: (mention) => parser.toCommandLine(mention) !== null,
    extractPrompt: (mention) => extractPrompt(parser, mention),
    applyDeletion: (place, messageId) =>
      messageId ? applyMessageDeletion(store, place, messageId) : applyPlaceDeletion(store, place),
  };
}

/** Counts a request toward the person's per-minute rate limit. Throws a `UserError` if they are over it. */
async function enforceRateLimit(
  { store, config }: Services,
  { place, user }: InboundRequest,
  requestId: string,
): Promise<void> {
  const perMinute = config.userRequestsPerMinute;
  // `take` returns 0 if there was room, or else the time until
  // there is.
  const waitMs = await store.rateLimits.take(`${place.workspaceId}/${user.id}`, requestId, perMinute);
  if (waitMs > 0) {
    throw new UserError(
      `You have reached the limit of ${pluralize(perMinute, "request")} a minute. Try again in ${Math.ceil(waitMs / 1000)} s.`,
    );
  }
}
