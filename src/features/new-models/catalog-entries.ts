import type { Catalog } from "../../catalog/catalog.js";
import { withoutLatestTag } from "../../catalog/model-properties.js";
import type { CatalogModel } from "../../domain/model.js";

/**
 * Finds the catalogue's entries for a model in a provider's list: first the one with its id, and then those
 * that an admin has added under another id, with that model as their `upstream`.
 */
export function findCatalogEntries({ models }: Catalog, listedId: string): CatalogModel[] {
  const isListedId = (id: string): boolean => withoutLatestTag(id).toLowerCase() === listedId.toLowerCase();
  return [
    ...new Set([
      ...models.filter(({ id }) => isListedId(id)),
      ...models.filter(({ provider, upstreamId }) => isListedId(`${provider}:${upstreamId}`)),
    ]),
  ];
}
