import type { UsageTotal } from "../db/usage.js";
import type { MessageId } from "../domain/ids.js";
import type { RequestContext } from "../engine/request-context.js";
import type { Card } from "../platforms/platform.js";
import { EVERYONE } from "../settings/settings.js";
import { formatDollars, formatNumber, inlineCode, pluralize } from "../support/text.js";
import { BUDGET_WARNING_SHARE, type BudgetLimit, monthStart } from "../usage/budgets.js";
import { spendChart } from "../usage/spend-chart.js";
import { renderChartFile } from "./chart-file.js";

const MAX_ROWS = 20;

/**
 * Formats this month's model calls and budgets as Markdown, for one person or, without `userId`, for the
 * workspace.
 */
export async function buildUsageReport(
  ctx: RequestContext,
  userId: string | undefined,
  limits: BudgetLimit[],
): Promise<string> {
  const since = monthStart();
  const groupings = userId ? (["model", "purpose"] as const) : (["model", "person", "purpose"] as const);
  const blindAnswerIds = await listBlindAnswerIds(ctx, since);
  const groups = await Promise.all(
    groupings.map((by) =>
      ctx.services.store.usage.listTotals(ctx.place.workspaceId, since, userId, by, blindAnswerIds),
    ),
  );
  const all = groups[0] ?? [];
  const sections = groups.map((totals, index) => {
    const lines = totals
      .slice(0, MAX_ROWS)
      .map((total) => `- ${inlineCode(total.name)}: ${describeTotals([total])}`);
    if (totals.length > MAX_ROWS)
      lines.push(`- ${totals.length - MAX_ROWS} more: ${describeTotals(totals.slice(MAX_ROWS))}`);
    return `By ${groupings[index]}:\n${lines.join("\n")}`;
  });
  return [
    `${userId ? "Your usage" : "This workspace's usage"} in ${since.toISOString().slice(0, 7)} (UTC): ${all.length > 0 ? describeTotals(all) : "no model calls"}.`,
    ...(all.length > 0 ? sections : []),
    await describeBudgets(ctx, limits),
  ]
    .filter(Boolean)
    .join("\n\n");
}

/**
 * Returns a card with a chart of the workspace's spend this month. Empty if nothing was spent or the chart
 * cannot be rendered.
 */
export async function buildSpendChartCards(ctx: RequestContext): Promise<Card[]> {
  const since = monthStart();
  const blindAnswerIds = await listBlindAnswerIds(ctx, since);
  const spends = await ctx.services.store.usage.listDailySpend(ctx.place.workspaceId, since, blindAnswerIds);
  const file = spends.length > 0 && (await renderChartFile(ctx, "spend", spendChart(spends, new Date())));
  return file ? [{ body: "", file }] : [];
}

/**
 * Lists the answers of blind comparisons whose models have not been revealed yet. A usage report must not
 * show which models wrote them.
 */
async function listBlindAnswerIds({ services, place }: RequestContext, since: Date): Promise<MessageId[]> {
  const unrevealed = await services.store.comparisons.listUnrevealed(place.workspaceId, since);
  return unrevealed.flatMap(({ entrants }) => entrants.map(({ messageId }) => messageId));
}

function describeTotals(totals: UsageTotal[]): string {
  const sum = (field: Exclude<keyof UsageTotal, "name">): number =>
    totals.reduce((n, total) => n + total[field], 0);
  const unpriced = sum("unpriced");
  const known = `${formatDollars(sum("cost"))}${unpriced > 0 ? ` and ${pluralize(unpriced, "call")} of unknown cost` : ""}`;
  const tokens = `${formatNumber(sum("tokens"))} tokens${sum("estimated") > 0 ? " (partly estimated)" : ""}`;
  return `${pluralize(sum("calls"), "call")}, ${tokens}, ${unpriced === sum("calls") ? "cost unknown" : known}`;
}

/** Formats each budget as a list item, with how much of it has been spent this month. */
export async function describeBudgets(
  { services, place }: RequestContext,
  limits: BudgetLimit[],
): Promise<string> {
  const lines = limits.map(async (limit) => {
    if (limit.person?.id === EVERYONE)
      return `- Budget of each person without one of their own: ${formatDollars(limit.dollars)} a month`;
    const spent = await services.budgets.getSpent(place.workspaceId, limit);
    const warning = spent >= limit.dollars * BUDGET_WARNING_SHARE ? " ⚠️ over 80% used" : "";
    return `- Budget of ${limit.person ? inlineCode(limit.person.name) : "the workspace"}: ${formatDollars(spent)} of ${formatDollars(limit.dollars)} this month${warning}`;
  });
  return (await Promise.all(lines)).join("\n");
}
