import { createSeededRandom as seededNumbers } from "../src/support/random.js";

export type Random = ReturnType<typeof seeded>;

/** The same seed gives the same choices. */
export function seeded(seed: number) {
  const next = seededNumbers(seed);
  return {
    next,
    between: (low: number, high: number): number => low + next() * (high - low),
    chance: (probability: number): boolean => next() < probability,
    pick: <T>(items: readonly T[]): T => items[Math.floor(next() * items.length)] as T,
  };
}

export function shuffled<T>(items: readonly T[], random: Random): T[] {
  return items
    .map((item) => ({ item, at: random.next() }))
    .sort((a, b) => a.at - b.at)
    .map(({ item }) => item);
}
