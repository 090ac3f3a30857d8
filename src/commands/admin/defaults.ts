import { type Catalog, DEFAULT_USES, type DefaultUse, modelChoiceId } from "../../catalog/catalog.js";
import { LIMITS } from "../../domain/limits.js";
import { AUTO } from "../../domain/model.js";
import { privateReply } from "../../engine/command-result.js";
import { invalidValueError, meansUnset, readAssignments } from "../../settings/values.js";
import { inlineCode } from "../../support/text.js";
import { argument, type Command, flag } from "../command.js";

const listIds = (ids: string[]): string => ids.map((id) => inlineCode(id)).join(", ");

/**
 * Parses the models that an admin typed as the default for one use (chat, compare or summary) into ids.
 * Returns undefined for a word such as `none`, which removes the default.
 */
function readDefault(catalog: Catalog, use: DefaultUse, typed: string): string[] | undefined {
  if (meansUnset(typed)) return undefined;
  const ids = [
    ...new Set(
      catalog
        .expandSets(typed.split(/[\s,]+/).filter(Boolean))
        .map((name) => modelChoiceId(catalog.choose(name))),
    ),
  ];
  const [min, max] = use === "compare" ? [LIMITS.minModels, LIMITS.maxModels] : [1, 1];
  if (ids.length < min || ids.length > max)
    throw invalidValueError(use, typed, max > 1 ? `it takes ${min} to ${max} models` : "it takes one model");
  if (use !== "chat" && ids.includes(AUTO))
    throw invalidValueError(use, typed, "only chat can default to auto");
  return ids;
}

export const defaultsCommand: Command = {
  group: "admin",
  name: "defaults",
  description: "Show or set the chat, compare and summary models",
  options: [
    flag("channel", "switch", "For this channel only"),
    argument("models", "Such as chat=auto compare=a,b,c summary=d; none unsets one"),
  ],
  async run(ctx, options) {
    const [catalog, settings] = await Promise.all([ctx.catalog(), ctx.settings()]);
    const level = options.has("channel") ? "channel" : "workspace";
    const changes = readAssignments(options.text("models") ?? "", DEFAULT_USES).map(([use, typed]) => ({
      use,
      ids: readDefault(catalog, use, typed),
    }));
    for (const { use, ids } of changes) await settings.put(level, "defaults", use, ids);
    const tried = settings.channelEffort();
    const effortLine = (state: string): string[] =>
      tried ? [`- effort of ${inlineCode(tried.modelId)}: ${state}`] : [];
    if (changes.length > 0) {
      const lines = changes.map(({ use, ids }) => `- ${use}: ${ids ? listIds(ids) : "unset"}`);
      if (level === "channel" && changes.some(({ use }) => use === "chat")) {
        await settings.put(level, "effort", "", undefined);
        lines.push(...effortLine("back to the catalogue's"));
      }
      // An internal model is only for admins, and a pro model only for people whom an admin has named.
      const hasRestrictedModel = changes
        .flatMap(({ ids = [] }) => ids)
        .some((id) => catalog.byId(id)?.internal || catalog.byId(id)?.pro);
      const caution = hasRestrictedModel
        ? "\n\nThose who may not use a pro or internal model get the next default."
        : "";
      return privateReply(`Defaults of this ${level}:\n${lines.join("\n")}${caution}`);
    }
    const inEffect = {
      chat: [modelChoiceId(catalog.chatModel())],
      compare: catalog.compareModels().map(modelChoiceId),
      summary: [catalog.summaryModel().id],
    };
    const lines = DEFAULT_USES.map((use) => {
      const setFor = (["channel", "workspace"] as const).find((at) => settings.getAt(at, "defaults", use));
      if (!setFor) return `- ${use}: ${listIds(inEffect[use])}`;
      const stored = listIds(settings.getAt(setFor, "defaults", use) ?? []);
      const instead =
        stored === listIds(inEffect[use]) ? "" : `, but not available, so you get ${listIds(inEffect[use])}`;
      return `- ${use}: ${stored} (set for this ${setFor})${instead}`;
    });
    lines.push(...effortLine(`${tried?.effort} (set for this channel after a trial)`));
    return privateReply(`Defaults here:\n${lines.join("\n")}`);
  },
};
