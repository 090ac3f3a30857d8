import { deriveId } from "../../domain/ids.js";

/** An order that looks random but is the same for the same seed, so a replay letters things alike. */
export function seededShuffle<T>(items: T[], seed: string, key: (item: T) => string): T[] {
  return items
    .map((item) => ({ item, order: deriveId(seed, key(item)) }))
    .sort((a, b) => (a.order < b.order ? -1 : 1))
    .map(({ item }) => item);
}

export const letterAt = (index: number): string => String.fromCharCode(65 + index);
