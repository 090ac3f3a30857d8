import { type Command, privately } from "../command.js";
import { usageReport } from "../usage-report.js";
import { allLimits } from "./budget.js";

export const workspaceUsageCommand: Command = {
  group: "admin",
  name: "usage",
  description: "Show the workspace's usage this month, by model, person and purpose",
  options: [],
  run: async (call) => privately(await usageReport(call, undefined, await allLimits(call))),
};
