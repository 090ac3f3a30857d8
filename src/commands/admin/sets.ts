import { type Catalog, shortNames } from "../../catalog/catalog.js";
import { LIMITS } from "../../domain/limits.js";
import { AUTO, isChatModel } from "../../domain/model.js";
import { privateReply } from "../../engine/command-result.js";
import type { RequestContext } from "../../engine/request-context.js";
import { ALLOW_LOCAL } from "../../settings/settings.js";
import { invalidValueError, meansUnset } from "../../settings/values.js";
import { UserError } from "../../support/errors.js";
import { findNearestNames } from "../../support/nearest.js";
import { inlineCode } from "../../support/text.js";
import { argument, type Command } from "../command.js";

const NAME_ARGUMENT = argument("name", "One word, such as cheap", { required: true });
const MAX_SETS = 25;

/**
 * Formats each named set of models as a list item. A set that contains an internal (admin-only) model is
 * shown only to admins.
 */
export const describeSets = (catalog: Catalog): string[] =>
  [...catalog.sets]
    .filter(([, ids]) => catalog.access.admin || !ids.some((id) => catalog.byId(id)?.internal))
    .map(
      ([name, ids]) =>
        `- ${inlineCode(name)} · a set of ${ids.map((id) => inlineCode(id) + (catalog.byId(id) ? "" : " (removed)")).join(", ")}`,
    );

function validateSetName({ services }: RequestContext, catalog: Catalog, name: string): void {
  if (!/^[\p{L}\p{N}][\p{L}\p{N}_-]{0,29}$/u.test(name))
    throw invalidValueError("name", name, "it must be one word of up to 30 letters, digits and hyphens");
  const taken = [
    AUTO,
    ALLOW_LOCAL,
    "all",
    ...services.base.providers.map((provider) => provider.name),
    ...catalog.models.flatMap(shortNames),
  ];
  if (taken.includes(name) || meansUnset(name))
    throw invalidValueError("name", name, "it means something else in a list of models");
  if (catalog.sets.size >= MAX_SETS && !catalog.sets.has(name))
    throw new UserError(`A workspace may have ${MAX_SETS} sets. Remove one first.`);
}

export const modelSetCommands: Command[] = [
  {
    group: "admin",
    name: "sets list",
    description: "Show the named sets of models",
    options: [],
    run: async (ctx) =>
      privateReply(
        describeSets(await ctx.catalog()).join("\n") ||
          "There are no sets. `/quorum admin sets add NAME a,b,c` adds one.",
      ),
  },
  {
    group: "admin",
    name: "sets add",
    description: "Name a set of models, for use wherever a list of models is",
    options: [
      NAME_ARGUMENT,
      argument("models", `${LIMITS.minModels} to ${LIMITS.maxModels} models, separated by commas`, {
        type: "models",
        required: true,
      }),
    ],
    async run(ctx, options) {
      const [catalog, settings] = await Promise.all([ctx.catalog(), ctx.settings()]);
      const name = options.required("name").toLowerCase();
      validateSetName(ctx, catalog, name);
      const ids = [
        ...new Set(catalog.expandSets(options.list("models") ?? []).map((typed) => catalog.find(typed).id)),
      ];
      const nonChatModel = catalog.models.find((model) => ids.includes(model.id) && !isChatModel(model));
      if (nonChatModel) throw invalidValueError("models", nonChatModel.id, "it is no chat model");
      if (ids.length < LIMITS.minModels || ids.length > LIMITS.maxModels)
        throw invalidValueError(
          "models",
          options.required("models"),
          `a set takes ${LIMITS.minModels} to ${LIMITS.maxModels} different models`,
        );
      await settings.put("workspace", "sets", name, ids);
      return privateReply(
        `${inlineCode(name)} is now ${ids.map((id) => inlineCode(id)).join(", ")}. Use it as \`/compare --models ${name} PROMPT\`.`,
      );
    },
  },
  {
    group: "admin",
    name: "sets remove",
    description: "Remove a set",
    options: [NAME_ARGUMENT],
    async run(ctx, options) {
      const settings = await ctx.settings();
      const name = options.required("name").toLowerCase();
      // Read without validation, so that a malformed set can be removed too.
      if (settings.getUnvalidated("workspace", "sets", name) === undefined) {
        const [closest] = findNearestNames(
          name,
          settings.listAll("sets").map(([other]) => other),
        );
        throw new UserError(
          `There is no set ${inlineCode(name, 40)}.${closest ? ` Nearest: ${inlineCode(closest)}.` : ""}`,
        );
      }
      await settings.put("workspace", "sets", name, undefined);
      return privateReply(`The set ${inlineCode(name)} is removed.`);
    },
  },
];
