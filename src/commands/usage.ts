import { privateReply } from "../engine/command-result.js";
import { listBudgetLimits } from "../usage/budgets.js";
import { currentMonth } from "../usage/month.js";
import type { Command } from "./command.js";
import { buildUsageReport } from "./usage-report.js";

export const usageCommand: Command = {
  group: "member",
  name: "usage",
  description: "Show your calls, tokens and cost this month",
  options: [],
  async run(ctx) {
    return privateReply(
      await buildUsageReport(
        ctx,
        currentMonth(),
        ctx.user.id,
        listBudgetLimits(await ctx.settings(), ctx.user),
      ),
    );
  },
};
