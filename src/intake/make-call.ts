import { loadCatalog } from "../catalog/catalogs.js";
import type { Parser } from "../commands/parse.js";
import type { Request } from "../platforms/inbound.js";
import { type Services, senderFor } from "../services.js";
import type { Call } from "./call.js";

function once<T>(load: () => Promise<T>): () => Promise<T> {
  let loading: Promise<T> | undefined;
  return () => {
    loading ??= load();
    return loading;
  };
}

export function makeCall(
  services: Services,
  parser: Parser,
  request: Request,
  stored: Pick<Call, "id" | "position" | "triedSince">,
): Call {
  const { place, user } = request;
  const sender = senderFor(services, place.platform);
  const isAdmin = once(
    async () => services.config.adminUserIds.includes(user.id) || sender.platform.isAdmin(request),
  );
  return {
    ...stored,
    services,
    request,
    place,
    user,
    sender,
    platform: sender.platform,
    isAdmin,
    catalog: once(() => loadCatalog(services.store, services.base, place)),
    isCommand: (mention) => parser.lineOf(mention) !== null,
  };
}
