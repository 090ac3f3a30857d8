import type { ModelChoice } from "../catalog/catalog.js";
import { formatModelListItem } from "../catalog/model-list.js";
import type { CatalogModel } from "../domain/model.js";
import { AUTO, isImageModel } from "../domain/model.js";
import { privateReply } from "../engine/command-result.js";
import { inlineCode } from "../support/text.js";
import { describeSets } from "./admin/sets.js";
import { argument, type Command } from "./command.js";

export const modelsCommand: Command = {
  group: "member",
  name: "models",
  description: "List the models",
  options: [
    argument("search", "Part of a name or description, or all, beta or deprecated", {
      isKeyword: (word) => word === "all",
    }),
  ],
  async run(ctx, options) {
    const [catalog, settings] = await Promise.all([ctx.catalog(), ctx.settings()]);
    const search = options.text("search");
    // Asking for a default fails where Quorum may pick no model, and there people need the list most.
    const defaultsByUse: Record<string, ModelChoice[]> = catalog.needsNamedModel
      ? {}
      : {
          chat: [catalog.chatModel()],
          compare: catalog.compareModels(),
          summaries: [catalog.summaryModel()],
        };
    const rowOf = (model: CatalogModel, uses: string[]): string => {
      if (!settings.allows(model)) return formatModelListItem(model, ["not allowed here"]);
      return formatModelListItem(model, uses.length > 0 ? [`default for ${uses.join(", ")}`] : []);
    };
    const found = catalog.search(search);
    const rows = found.map((model) =>
      rowOf(
        model,
        Object.entries(defaultsByUse).flatMap(([use, models]) => (models.includes(model) ? use : [])),
      ),
    );
    if (!search || search.toLowerCase() === "all" || AUTO.includes(search.toLowerCase())) {
      const byDefault = defaultsByUse.chat?.includes(AUTO) ? " · default for chat" : "";
      rows.push(`- \`${AUTO}\` · picks a model for each question, from the team's votes${byDefault}`);
    }
    const images = catalog.ofKind("image");
    for (const model of images.search(search).filter((each) => isImageModel(each) && !found.includes(each)))
      rows.push(rowOf(model, model === images.eligible[0] ? ["`/quorum draw`"] : []));
    if (!search) rows.push(...describeSets(catalog));
    return privateReply(
      rows.join("\n") || `No model matches ${inlineCode(search ?? "")}. \`/quorum models\` lists them all.`,
    );
  },
};
