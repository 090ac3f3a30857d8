import { CATEGORIES } from "../../domain/categories.js";
import { privateReply } from "../../engine/command-result.js";
import { profileKey } from "../../features/routing/evidence.js";
import { meansUnset, readAssignments, readBetween } from "../../settings/values.js";
import { inlineCode } from "../../support/text.js";
import { argument, type Command } from "../command.js";

/**
 * Shows or sets a model's profile: an admin's marks, from 0 to 10, for how good the model is at each kind of
 * task. The marks help Quorum pick a model for people who choose `auto` instead of a specific model.
 */
export const profileCommand: Command = {
  group: "admin",
  name: "profile",
  description: "Show or set how good you hold a model to be at each kind of task, for auto",
  options: [
    argument("id", "The model", { type: "model" }),
    argument("marks", "From 0 to 10, such as code=9 writing=4; none unsets one"),
  ],
  async run(ctx, options) {
    const [catalog, settings] = await Promise.all([ctx.catalog(), ctx.settings()]);
    const typed = options.text("id");
    const models = typed ? [catalog.find(typed)] : catalog.models;
    const changes = new Map(
      readAssignments(options.text("marks") ?? "", CATEGORIES).map(([category, mark]) => [
        category,
        meansUnset(mark) ? undefined : readBetween(0, 10)(mark, category),
      ]),
    );
    const lines = [];
    for (const { id } of models) {
      const marks = CATEGORIES.flatMap((category) => {
        const mark = changes.has(category)
          ? changes.get(category)
          : settings.get("profile", profileKey(category, id));
        return mark === undefined ? [] : `${category} ${mark}`;
      });
      for (const [category, mark] of changes)
        await settings.put("workspace", "profile", profileKey(category, id), mark);
      lines.push(`- ${inlineCode(id)}: ${marks.join(", ") || "no marks"}`);
    }
    return privateReply(
      `${lines.join("\n")}\n\nA category without a mark counts as 5. The categories are ${CATEGORIES.join(", ")}.`,
    );
  },
};
