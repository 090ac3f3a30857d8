import { LIMITS } from "../domain/limits.js";
import { startComparison } from "../features/comparison/compare.js";
import { SEARCH_FLAG } from "./ask.js";
import { argument, type Command, flag } from "./command.js";

export const compareCommand: Command = {
  group: "top",
  name: "compare",
  description: "Ask several models the same question",
  options: [
    flag("models", "models", `${LIMITS.minModels} to ${LIMITS.maxModels} models, separated by commas`),
    flag("arena", "switch", "Let Quorum pick the two models most worth comparing, and run them blind"),
    flag("blind", "switch", "Hide which model wrote which answer until Reveal"),
    flag("merge", "switch", "Consolidate the answers when all have ended"),
    SEARCH_FLAG,
    argument("prompt", "The question", { required: true }),
  ],
  takesFile: true,
  formLabels: { prompt: "Question", models: "Models", blind: "Blind", merge: "Merge", search: "Search" },
  async run(ctx, options) {
    const arena = options.has("arena");
    await startComparison(ctx, {
      prompt: options.required("prompt"),
      models: options.list("models"),
      arena,
      blind: arena || options.has("blind"),
      merge: options.has("merge"),
      search: options.has("search"),
    });
    return undefined;
  },
};
