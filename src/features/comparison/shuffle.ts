import { deriveId } from "../../domain/ids.js";

/**
 * Returns the items in an order that looks random but is the same for the same seed, so that a request that
 * is run again after a crash gets the same order.
 */
export function seededShuffle<T>(items: T[], seed: string, key: (item: T) => string): T[] {
  return items
    .map((item) => ({ item, order: deriveId(seed, key(item)) }))
    .sort((a, b) => (a.order < b.order ? -1 : 1))
    .map(({ item }) => item);
}

/** Returns "A" for 0, "B" for 1, and so on. */
export const letterAt = (index: number): string => String.fromCharCode(65 + index);
