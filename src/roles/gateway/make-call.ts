import type { Catalog } from "../../catalog/catalog.js";
import { buildCatalog } from "../../catalog/catalogs.js";
import type { Parser } from "../../commands/parse.js";
import type { Request } from "../../domain/inbound.js";
import type { Call } from "../../engine/call.js";
import type { Services } from "../../engine/services.js";
import { Settings } from "../../settings/settings.js";
import { once } from "../../support/async.js";

export function makeCall(
  services: Services,
  parser: Parser,
  request: Request,
  stored: Pick<Call, "id" | "position" | "triedSince" | "sender">,
): Call {
  const { place, user } = request;
  const { sender } = stored;
  const isAdmin = once(
    async () => services.config.adminUserIds.includes(user.id) || sender.platform.isAdmin(request),
  );
  const settings = once(() => Settings.load(services.store, place));
  // Read afresh for each request, so that a change applies at once on every process.
  const catalog = async (): Promise<Catalog> => {
    const [rows, current] = await Promise.all([
      services.store.models.listModels(place.workspaceId),
      settings(),
    ]);
    return buildCatalog(services.base, rows, current, async (models) => ({
      // If the platform cannot say, the person is served as a member.
      admin: models.some(({ internal }) => internal) && (await isAdmin().catch(() => false)),
      pro: current.get("pro", user.id) !== undefined,
    }));
  };
  return {
    ...stored,
    services,
    request,
    place,
    user,
    platform: sender.platform,
    isAdmin,
    settings,
    catalog: once(catalog),
    isCommand: (mention) => parser.lineOf(mention) !== null,
  };
}
