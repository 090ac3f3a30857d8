import type { Command } from "../command.js";
import { buildSpendChartCards, buildUsageReport } from "../usage-report.js";
import { listAllBudgets } from "./budget.js";

export const workspaceUsageCommand: Command = {
  group: "admin",
  name: "usage",
  description: "Show the workspace's usage this month, by model, person and purpose",
  options: [],
  async run(ctx) {
    const body = await buildUsageReport(ctx, undefined, await listAllBudgets(ctx));
    return { kind: "private", cards: [{ body }, ...(await buildSpendChartCards(ctx))] };
  },
};
