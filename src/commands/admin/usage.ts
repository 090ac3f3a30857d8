import type { Command } from "../command.js";
import { spendPicture, usageReport } from "../usage-report.js";
import { allLimits } from "./budget.js";

export const workspaceUsageCommand: Command = {
  group: "admin",
  name: "usage",
  description: "Show the workspace's usage this month, by model, person and purpose",
  options: [],
  async run(ctx) {
    const body = await usageReport(ctx, undefined, await allLimits(ctx));
    return { kind: "private", cards: [{ body }, ...(await spendPicture(ctx))] };
  },
};
