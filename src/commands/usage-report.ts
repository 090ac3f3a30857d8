import type { UsageTotal } from "../db/usage-reports.js";
import type { MessageId } from "../domain/ids.js";
import type { RequestContext } from "../engine/request-context.js";
import type { Card } from "../platforms/platform.js";
import { EVERYONE } from "../settings/settings.js";
import { formatDollars, formatNumber, inlineCode, pluralize } from "../support/text.js";
import { BUDGET_WARNING_SHARE, type BudgetLimit } from "../usage/budgets.js";
import { formatMonth, type Month, monthOf } from "../usage/month.js";
import { spendChart } from "../usage/spend-chart.js";
import { renderChartFile } from "./chart-file.js";
import { listChannelLines, type UsageLine } from "./usage-channels.js";

const MAX_ROWS = 20;
const PAST_BUDGETS_NOTE =
  "I keep no record of what the budgets were in that month. `/quorum admin budget list` shows this month's.";

/**
 * Formats a month's model calls as Markdown, for one person or, without `userId`, for the workspace. `limits`
 * are today's budgets, so they are shown only for the current month.
 */
export async function buildUsageReport(
  ctx: RequestContext,
  month: Month,
  userId: string | undefined,
  limits: BudgetLimit[],
): Promise<string> {
  const groupings = userId
    ? (["model", "purpose"] as const)
    : (["model", "person", "channel", "purpose"] as const);
  const blindAnswerIds = await listBlindAnswerIds(ctx, month);
  const groups = await Promise.all(
    groupings.map((by) =>
      ctx.services.store.usageReports.listTotals(ctx.place.workspaceId, month, userId, by, blindAnswerIds),
    ),
  );
  const all = groups[0] ?? [];
  const sections = await Promise.all(
    groups.map(async (totals, index) => {
      const lines = groupings[index] === "channel" ? await listChannelLines(ctx, totals) : listLines(totals);
      const items = lines.map((line) => `- ${line.label}: ${describeTotals(line.totals)}`);
      return `By ${groupings[index]}:\n${items.join("\n")}`;
    }),
  );
  const hasEnded = month.end <= new Date();
  return [
    `${userId ? "Your usage" : "This workspace's usage"} in ${formatMonth(month)} (UTC): ${all.length > 0 ? describeTotals(all) : "no model calls"}.`,
    ...(all.length > 0 ? sections : []),
    hasEnded ? limits.length > 0 && PAST_BUDGETS_NOTE : await describeBudgets(ctx, limits),
  ]
    .filter(Boolean)
    .join("\n\n");
}

function listLines(totals: UsageTotal[]): UsageLine[] {
  const rest = totals.slice(MAX_ROWS);
  return [
    ...totals.slice(0, MAX_ROWS).map((total) => ({ label: inlineCode(total.name ?? ""), totals: [total] })),
    ...(rest.length > 0 ? [{ label: `${rest.length} more`, totals: rest }] : []),
  ];
}

/**
 * Returns a card with a chart of the workspace's spend in a month. Empty if nothing was spent or the chart
 * cannot be rendered.
 */
export async function buildSpendChartCards(ctx: RequestContext, month: Month): Promise<Card[]> {
  const blindAnswerIds = await listBlindAnswerIds(ctx, month);
  const spends = await ctx.services.store.usageReports.listDailySpend(
    ctx.place.workspaceId,
    month,
    blindAnswerIds,
  );
  const file =
    spends.length > 0 && (await renderChartFile(ctx, "spend", spendChart(spends, month, new Date())));
  return file ? [{ body: "", file }] : [];
}

/**
 * Lists the answers of blind comparisons whose models have not been revealed yet. A usage report must not
 * show which models wrote them.
 */
async function listBlindAnswerIds({ services, place }: RequestContext, month: Month): Promise<MessageId[]> {
  // A comparison from the month before may have been answered or retried in this one.
  const since = monthOf(month.start, 1).start;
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
