import { limitsOn } from "../usage/budgets.js";
import { type Command, privately } from "./command.js";
import { usageReport } from "./usage-report.js";

export const usageCommand: Command = {
  group: "member",
  name: "usage",
  description: "Show your calls, tokens and cost this month",
  options: [],
  async run(call) {
    return privately(await usageReport(call, call.user.id, limitsOn(await call.settings(), call.user)));
  },
};
