import { currentMonth, readMonth } from "../../usage/month.js";
import { argument, type Command } from "../command.js";
import { buildSpendChartCards, buildUsageReport } from "../usage-report.js";
import { listAllBudgets } from "./budget.js";

export const workspaceUsageCommand: Command = {
  group: "admin",
  name: "usage",
  description: "Show the workspace's usage in a month, by model, person, channel and purpose",
  options: [argument("month", "Such as 2026-11, november or last; without one, this month")],
  async run(ctx, options) {
    const typed = options.text("month");
    const month = typed ? readMonth(typed, new Date()) : currentMonth();
    const body = await buildUsageReport(ctx, month, undefined, await listAllBudgets(ctx));
    return { kind: "private", cards: [{ body }, ...(await buildSpendChartCards(ctx, month))] };
  },
};
