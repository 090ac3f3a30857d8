/** Counts the leading items for which `holds` is true, in a list where all such items come first. */
export function countLeading<T>(items: T[], holds: (item: T) => boolean) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (holds(items[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Inserts an item into a list that is sorted by `keyOf`, after any items with the same key. */
export function insertSorted<T>(items: T[], item: T, keyOf: (item: T) => number | bigint) {
  const key = keyOf(item);
  const isLast = items.length === 0 || keyOf(items[items.length - 1]) <= key;
  items.splice(isLast ? items.length : countLeading(items, (other) => keyOf(other) <= key), 0, item);
}
