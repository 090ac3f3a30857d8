import { buildModelRow } from "../../catalog/base-catalog.js";
import { buildCatalogNow } from "../../catalog/catalogs.js";
import type { Announcement } from "../../db/model-listings.js";
import { type CatalogModel, isChatModel } from "../../domain/model.js";
import type { Place } from "../../domain/place.js";
import { listNoticePlaces } from "../../engine/admin-notices.js";
import { postNotice } from "../../engine/notice.js";
import type { Services } from "../../engine/services.js";
import { Settings } from "../../settings/settings.js";
import { findCatalogEntries } from "./catalog-entries.js";
import { describeNewModels } from "./view.js";

/**
 * Turns each stored announcement into a notice. An announcement is removed only once its notice is stored,
 * and the notice's id derives from it, so a crash neither loses nor doubles one.
 */
export async function postAnnouncements(services: Services): Promise<void> {
  const { store } = services;
  const { announcements } = await store.modelListings.get();
  if (announcements.length === 0) return;
  const places = await listNoticePlaces(store);
  for (const announcement of announcements) {
    const place = places.find(({ workspaceId }) => workspaceId === announcement.workspaceId);
    try {
      if (place) await announce(services, place, announcement);
      await store.modelListings.removeAnnouncement(announcement.key);
    } catch (err) {
      // One workspace's damaged settings must not keep the others from being told.
      services.log.warn({ err }, "could not announce new models");
    }
  }
}

async function announce(services: Services, place: Place, { key, modelIds }: Announcement): Promise<void> {
  const models = await selectForWorkspace(services, place, modelIds);
  if (models.length === 0) return;
  const newModelIds = models.map(({ id }) => id);
  await postNotice(services.store, place, ["new models", key], describeNewModels(models), { newModelIds });
}

/**
 * Returns the models of which a workspace should hear, under their listed ids and with the prices that it has
 * set. Not only admins may read the channel, so an internal model is left out. So is one that an admin has
 * removed, deprecated or given another kind than chat.
 */
async function selectForWorkspace(
  { store, base }: Services,
  place: Place,
  modelIds: string[],
): Promise<CatalogModel[]> {
  const [rows, settings] = await Promise.all([
    store.models.listModels(place.workspaceId),
    Settings.load(store, place),
  ]);
  const catalog = buildCatalogNow(base, rows, settings, { admin: true, pro: true });
  const removedIds = rows.flatMap(({ modelId, state }) => (state === "removed" ? modelId.toLowerCase() : []));
  const isRuledOut = (model: CatalogModel): boolean =>
    model.internal === true || model.status === "deprecated" || !isChatModel(model);
  return modelIds.flatMap((id) => {
    const entries = findCatalogEntries(catalog, id);
    if (removedIds.includes(id.toLowerCase()) || entries.some(isRuledOut)) return [];
    return { ...(entries[0] ?? base.facts.apply(buildModelRow(id))), id };
  });
}
