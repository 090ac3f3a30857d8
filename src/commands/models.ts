import { describeRow } from "../catalog/model-list.js";
import { code } from "../support/text.js";
import { argument, type Command, privately } from "./command.js";

export const modelsCommand: Command = {
  group: "member",
  name: "models",
  description: "List the models",
  options: [argument("search", "Part of a model's name or description")],
  async run(call, options) {
    const catalog = await call.catalog();
    const search = options.text("search");
    const roles = {
      chat: [catalog.chatModel()],
      compare: catalog.compareModels(),
      summaries: [catalog.summaryModel()],
    };
    const rows = catalog.search(search).map((model) => {
      const uses = Object.entries(roles).flatMap(([use, models]) => (models.includes(model) ? use : []));
      return describeRow(model, uses.length > 0 ? [`default for ${uses.join(", ")}`] : []);
    });
    return privately(
      rows.join("\n") || `No model matches ${code(search ?? "")}. \`/quorum models\` lists them all.`,
    );
  },
};
