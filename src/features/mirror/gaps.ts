import type { Mirror } from "../../domain/mirror.js";
import { pluralize } from "../../support/text.js";

/** Returns a sentence for each part of a channel that its mirror may lack. */
export const describeMirrorGaps = ({
  unreadableThreadIds = [],
  mayLackThreads,
  lacksForgotten,
}: Mirror): string[] => [
  ...(unreadableThreadIds.length > 0
    ? [`I could not read ${pluralize(unreadableThreadIds.length, "thread")}.`]
    : []),
  ...(mayLackThreads ? ["Replies in threads that began much earlier may be missing."] : []),
  ...(lacksForgotten
    ? ["I left out threads that have been forgotten, on request or after the retention period."]
    : []),
];
