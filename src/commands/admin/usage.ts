import type { Command } from "../command.js";
import { spendPicture, usageReport } from "../usage-report.js";
import { allLimits } from "./budget.js";

export const workspaceUsageCommand: Command = {
  group: "admin",
  name: "usage",
  description: "Show the workspace's usage this month, by model, person and purpose",
  options: [],
  async run(call) {
    const body = await usageReport(call, undefined, await allLimits(call));
    return { kind: "private", cards: [{ body }, ...(await spendPicture(call))] };
  },
};
