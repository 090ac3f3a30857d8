import type { Person } from "./place.js";

/**
 * Makes a function that gives each person one unique name for a transcript: the first name that they were
 * seen under, with a number if someone else had that name first.
 */
export function createNameResolver(seenOldestFirst: Iterable<Person>): (person: Person) => string {
  const names = new Map<string, string>();
  const taken = new Set<string>();
  const nameOf = ({ id, name }: Person): string => {
    const known = names.get(id);
    if (known) return known;
    let unique = name;
    for (let number = 2; taken.has(unique.toLowerCase()); number++) unique = `${name} (${number})`;
    taken.add(unique.toLowerCase());
    names.set(id, unique);
    return unique;
  };
  for (const person of seenOldestFirst) nameOf(person);
  return nameOf;
}
