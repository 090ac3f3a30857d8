import type { UsageTotal } from "../db/usage.js";
import type { MessageId } from "../domain/ids.js";
import type { Call } from "../engine/call.js";
import type { Card } from "../platforms/platform.js";
import { EVERYONE } from "../settings/settings.js";
import { code, count, dollars, number } from "../support/text.js";
import { type Limit, monthStart, WARN_FROM } from "../usage/budgets.js";
import { spendChart } from "../usage/spend-chart.js";
import { picture } from "./picture.js";

const ROWS = 20;

/** This month's calls as Markdown: one person's, or with no `userId` the workspace's. */
export async function usageReport(call: Call, userId: string | undefined, limits: Limit[]): Promise<string> {
  const since = monthStart();
  const groupings = userId ? (["model", "purpose"] as const) : (["model", "person", "purpose"] as const);
  const blind = await blindAnswers(call, since);
  const groups = await Promise.all(
    groupings.map((by) =>
      call.services.store.usage.listTotals(call.place.workspaceId, since, userId, by, blind),
    ),
  );
  const all = groups[0] ?? [];
  const sections = groups.map((totals, at) => {
    const lines = totals.slice(0, ROWS).map((total) => `- ${code(total.name)}: ${describe([total])}`);
    if (totals.length > ROWS) lines.push(`- ${totals.length - ROWS} more: ${describe(totals.slice(ROWS))}`);
    return `By ${groupings[at]}:\n${lines.join("\n")}`;
  });
  return [
    `${userId ? "Your usage" : "This workspace's usage"} in ${since.toISOString().slice(0, 7)} (UTC): ${all.length > 0 ? describe(all) : "no model calls"}.`,
    ...(all.length > 0 ? sections : []),
    await budgetLines(call, limits),
  ]
    .filter(Boolean)
    .join("\n\n");
}

/** The workspace's spend this month as a picture, if there is any. */
export async function spendPicture(call: Call): Promise<Card[]> {
  const since = monthStart();
  const blind = await blindAnswers(call, since);
  const spends = await call.services.store.usage.listDailySpend(call.place.workspaceId, since, blind);
  const file = spends.length > 0 && (await picture(call, "spend", spendChart(spends, new Date())));
  return file ? [{ body: "", file }] : [];
}

async function blindAnswers({ services, place }: Call, since: Date): Promise<MessageId[]> {
  const unrevealed = await services.store.comparisons.listUnrevealed(place.workspaceId, since);
  return unrevealed.flatMap(({ entrants }) => entrants.map(({ messageId }) => messageId));
}

function describe(totals: UsageTotal[]): string {
  const sum = (field: Exclude<keyof UsageTotal, "name">): number =>
    totals.reduce((n, total) => n + total[field], 0);
  const unpriced = sum("unpriced");
  const known = `${dollars(sum("cost"))}${unpriced > 0 ? ` and ${count(unpriced, "call")} of unknown cost` : ""}`;
  const tokens = `${number(sum("tokens"))} tokens${sum("estimated") > 0 ? " (partly estimated)" : ""}`;
  return `${count(sum("calls"), "call")}, ${tokens}, ${unpriced === sum("calls") ? "cost unknown" : known}`;
}

export async function budgetLines({ services, place }: Call, limits: Limit[]): Promise<string> {
  const lines = limits.map(async (limit) => {
    if (limit.person?.id === EVERYONE)
      return `- Budget of each person without one of their own: ${dollars(limit.dollars)} a month`;
    const spent = await services.budgets.spent(place.workspaceId, limit);
    const warning = spent >= limit.dollars * WARN_FROM ? " ⚠️ over 80% used" : "";
    return `- Budget of ${limit.person ? code(limit.person.name) : "the workspace"}: ${dollars(spent)} of ${dollars(limit.dollars)} this month${warning}`;
  });
  return (await Promise.all(lines)).join("\n");
}
