import { UNNAMED_CHANNEL } from "../db/usage.js";
import type { UsageTotal } from "../db/usage-reports.js";
import type { RequestContext } from "../engine/request-context.js";
import { inlineCode, pluralize } from "../support/text.js";

/** One line of a usage report, which sums its totals. */
export interface UsageLine {
  label: string;
  totals: UsageTotal[];
}

/**
 * Each name may take a call to the platform, so only this many of the most expensive channels are looked up.
 */
const MAX_LOOKUPS = 20;

/**
 * Turns the totals of each channel, most expensive first, into a report's lines. Only a channel that the
 * whole workspace can read gets a line of its own.
 */
export async function listChannelLines(
  { platform, place }: Pick<RequestContext, "platform" | "place">,
  totals: UsageTotal[],
): Promise<UsageLine[]> {
  // A total's `name` is its channel's id, or null for the rows of a release that stored none.
  const channels = totals.filter(({ name }) => name !== null && name !== UNNAMED_CHANNEL);
  const [largest, smaller] = [channels.slice(0, MAX_LOOKUPS), channels.slice(MAX_LOOKUPS)];
  const names = await Promise.all(
    largest.map(({ name }) => platform.publicChannelName?.(place.workspaceId, name ?? "")),
  );
  const unnamed = [
    ...largest.filter((_, index) => !names[index]),
    ...totals.filter(({ name }) => name === UNNAMED_CHANNEL),
  ];
  return [
    ...largest.flatMap((total, index) =>
      names[index] ? { label: inlineCode(`#${names[index]}`), totals: [total] } : [],
    ),
    { label: "Direct chats, private channels, and channels whose names I cannot read", totals: unnamed },
    { label: `${pluralize(smaller.length, "more channel")}, public or private`, totals: smaller },
    { label: "From before Quorum recorded channels", totals: totals.filter(({ name }) => name === null) },
  ].filter((line) => line.totals.length > 0);
}
