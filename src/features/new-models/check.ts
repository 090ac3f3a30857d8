import { buildModelRow } from "../../catalog/base-catalog.js";
import { withoutLatestTag } from "../../catalog/model-properties.js";
import type { Announcement } from "../../db/model-listings.js";
import { deriveId } from "../../domain/ids.js";
import type { ProviderSettings } from "../../domain/service-settings.js";
import { listNoticePlaces } from "../../engine/admin-notices.js";
import type { Services } from "../../engine/services.js";
import { postAnnouncements } from "./announce.js";
import { keepChatModels } from "./chat-models.js";

export const NEW_MODELS_JOB = "new-models";
/**
 * The job runs on the hour, so a process that schedules it again at its start does not delay the next run.
 */
export const NEW_MODELS_INTERVAL = "0 * * * *";

/** A longer name is no model's, and is ignored so that a faulty server cannot fill the database with it. */
const MAX_NAME_LENGTH = 200;
/** Matches the names of fine-tuned models. They are not announced, since one may hold a project's name. */
const FINE_TUNE_NAMES = /(^|\/)ft:/i;

interface Listing {
  /** Identifies the provider at its present address. It is a hash, since an address may hold a password. */
  server: string;
  modelIds: string[];
}

/**
 * Lists every provider's models, and announces the chat models that no list held before. Any number of
 * processes may run this at once. Once `stopping` is aborted, it leaves what remains to the next run.
 */
export async function checkForNewModels(services: Services, stopping?: AbortSignal): Promise<void> {
  try {
    // Announcements that a crash left behind need not wait for a slow provider.
    await postAnnouncements(services);
    const providers = services.base.providers.filter(({ api }) => api !== "demo");
    const fetched = await Promise.all(providers.map((each) => fetchListing(services, each, stopping)));
    const listings = fetched.filter(({ modelIds }) => modelIds.length > 0);
    await recordListings(services, listings, stopping);
    await postAnnouncements(services);
  } catch (error) {
    // Shutdown does not wait for this job, so the database may be closed under it.
    if (!stopping?.aborted) throw error;
  }
}

/** Asks a provider for its models. A provider that fails has an empty listing. */
async function fetchListing(
  { llm, log }: Services,
  { name, baseUrl = "" }: ProviderSettings,
  stopping?: AbortSignal,
): Promise<Listing> {
  const list = await llm.listModels(name, stopping);
  if ("failure" in list) log.debug({ provider: name, kind: list.failure.kind }, "could not list models");
  const names = "ids" in list ? list.ids.filter((id) => id.trim() && id.length <= MAX_NAME_LENGTH) : [];
  return {
    server: deriveId(name, baseUrl.replace(/\/+$/, "")),
    modelIds: [...new Set(names.map((id) => withoutLatestTag(`${name}:${id}`)))],
  };
}

/**
 * Stores the models that were not listed before, and in the same write the announcements that are due for
 * them. If another process writes first, the listings are compared with what it stored.
 */
async function recordListings(
  services: Services,
  listings: Listing[],
  stopping?: AbortSignal,
): Promise<void> {
  const { modelListings } = services.store;
  for (;;) {
    stopping?.throwIfAborted();
    const stored = await modelListings.get();
    const known = new Set(stored.modelIds);
    const unknownIdsOf = ({ modelIds }: Listing): string[] => modelIds.filter((id) => !known.has(id));
    const isFirst = ({ server }: Listing): boolean => !stored.servers.includes(server);
    const servers = listings.filter(isFirst).map(({ server }) => server);
    const modelIds = listings.flatMap(unknownIdsOf);
    if (servers.length === 0 && modelIds.length === 0) return;
    // A server's first listing only shows what was there already.
    const newIds = listings.filter((listing) => !isFirst(listing)).flatMap(unknownIdsOf);
    const announcements = await planAnnouncements(services, newIds);
    stopping?.throwIfAborted();
    if (await modelListings.append({ version: stored.version, servers, modelIds, announcements })) return;
  }
}

/**
 * Returns an announcement for each workspace that has notices on now. One that turns them on later gets none.
 */
async function planAnnouncements({ store, base }: Services, newIds: string[]): Promise<Announcement[]> {
  const places = newIds.length > 0 ? await listNoticePlaces(store) : [];
  if (places.length === 0) return [];
  const models = newIds.map(buildModelRow).filter(({ upstreamId }) => !FINE_TUNE_NAMES.test(upstreamId));
  const modelIds = (await keepChatModels(base.facts, models)).map(({ id }) => id);
  if (modelIds.length === 0) return [];
  // Each announcement needs a unique key, because the id of its notice is derived from it. No model is
  // announced to a workspace twice, so the workspace's id and the first model's id are enough to make one.
  return places.map(({ workspaceId }) => ({
    key: deriveId(workspaceId, modelIds[0]),
    workspaceId,
    modelIds,
  }));
}
