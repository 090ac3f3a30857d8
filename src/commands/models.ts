import type { Choice } from "../catalog/catalog.js";
import { describeRow } from "../catalog/model-list.js";
import { AUTO } from "../domain/model.js";
import { code } from "../support/text.js";
import { describeSets } from "./admin/sets.js";
import { argument, type Command, privately } from "./command.js";

export const modelsCommand: Command = {
  group: "member",
  name: "models",
  description: "List the models",
  options: [argument("search", "Part of a name or description, or all, beta or deprecated")],
  async run(call, options) {
    const [catalog, settings] = await Promise.all([call.catalog(), call.settings()]);
    const search = options.text("search");
    const roles: Record<string, Choice[]> = {
      chat: [catalog.chatModel()],
      compare: catalog.compareModels(),
      summaries: [catalog.summaryModel()],
    };
    const rows = catalog.search(search).map((model) => {
      const uses = Object.entries(roles).flatMap(([use, models]) => (models.includes(model) ? use : []));
      if (!settings.allows(model)) return describeRow(model, ["not allowed here"]);
      return describeRow(model, uses.length > 0 ? [`default for ${uses.join(", ")}`] : []);
    });
    if (!search || search.toLowerCase() === "all" || AUTO.includes(search.toLowerCase())) {
      const byDefault = catalog.chatModel() === AUTO ? " · default for chat" : "";
      rows.push(`- \`${AUTO}\` · picks a model for each question, from the team's votes${byDefault}`);
    }
    if (!search) rows.push(...describeSets(catalog));
    return privately(
      rows.join("\n") || `No model matches ${code(search ?? "")}. \`/quorum models\` lists them all.`,
    );
  },
};
