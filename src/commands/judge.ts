import { receipt } from "../engine/command-result.js";
import { requestJudging } from "../features/comparison/judges/request.js";
import { type Command, flag } from "./command.js";
import { requireLatestComparison } from "./consolidate.js";

export const judgeCommand: Command = {
  group: "member",
  name: "judge",
  description: "Have the models rank each other's answers in the latest comparison",
  options: [flag("model", "model", "A judge that did not answer; two answers need one")],
  async run(ctx, options) {
    return receipt(
      await requestJudging(ctx, ...(await requireLatestComparison(ctx, "judge")), options.text("model")),
    );
  },
};
