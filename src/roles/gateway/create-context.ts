import type { Catalog } from "../../catalog/catalog.js";
import { buildCatalog } from "../../catalog/catalogs.js";
import { createButton } from "../../commands/buttons.js";
import { extractPrompt } from "../../commands/dispatch.js";
import type { CommandParser } from "../../commands/parse.js";
import { type InboundRequest, isFromBot } from "../../domain/inbound.js";
import type { RequestContext } from "../../engine/request-context.js";
import type { Services } from "../../engine/services.js";
import { applyMessageDeletion } from "../../features/record/deletions.js";
import { Settings } from "../../settings/settings.js";
import { once } from "../../support/async.js";
import { UserError } from "../../support/errors.js";
import { pluralize } from "../../support/text.js";

/** Builds the context that a request's handler is given. Its lookups are made on first use, and only once. */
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
  const settings = once(() => Settings.load(services.store, place));
  // The catalogue is read again for each request, so that a change applies at once on every process.
  const catalog = async (): Promise<Catalog> => {
    const [rows, current] = await Promise.all([
      services.store.models.listModels(place.workspaceId),
      settings(),
    ]);
    return buildCatalog(services.base, rows, current, async (models) => ({
      // If the platform cannot say who is an admin, the person is served as a member.
      admin: models.some(({ internal }) => internal) && (await isAdmin().catch(() => false)),
      pro: current.isPro(user),
    }));
  };
  return {
    ...stored,
    countTowardRateLimit: once(() => countRequest(services, request, stored.id)),
    services,
    request,
    place,
    user,
    platform: sender.platform,
    button: createButton,
    isAdmin,
    settings,
    catalog: once(catalog),
    isCommand: (mention) => parser.toCommandLine(mention) !== null,
    extractPrompt: (mention) => extractPrompt(parser, mention),
    applyDeletion: (where, messageId) => applyMessageDeletion(services.store, where, messageId),
  };
}

/**
 * Counts a request toward the person's limit for a minute. Throws a `UserError` if they are past the limit.
 */
async function countRequest(
  { store, config }: Services,
  { place, user }: InboundRequest,
  requestId: string,
): Promise<void> {
  const perMinute = config.userRequestsPerMinute;
  const waitMs = await store.allowances.take(`${place.workspaceId}/${user.id}`, requestId, perMinute);
  if (waitMs > 0) {
    throw new UserError(
      `You have reached the limit of ${pluralize(perMinute, "request")} a minute. Try again in ${Math.ceil(waitMs / 1000)} s.`,
    );
  }
}
