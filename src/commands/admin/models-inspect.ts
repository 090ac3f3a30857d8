import { formatModelListItem } from "../../catalog/model-list.js";
import { type CatalogModel, isChatModel } from "../../domain/model.js";
import { privateReply } from "../../engine/command-result.js";
import { askerOf } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import { formatCost, formatDateTime, formatSeconds, inlineCode, pluralize } from "../../support/text.js";
import { argument, type Command } from "../command.js";
import { MODEL_ID_ARGUMENT } from "./models-change.js";

const DISCOVERED_ROWS = 100;
const TEST_TIMEOUT_MS = 30_000;

function describeCounts(models: CatalogModel[], by: "status" | "provider"): string {
  const values = [...new Set(models.map((model) => model[by]))];
  return values.map((value) => `${value} ${models.filter((model) => model[by] === value).length}`).join(", ");
}

export const modelInspectCommands: Command[] = [
  {
    group: "admin",
    name: "models list",
    description: "List every model, also internal, beta and deprecated ones",
    options: [],
    async run(ctx) {
      const [catalog, rows] = await Promise.all([
        ctx.catalog(),
        ctx.services.store.models.listModels(ctx.place.workspaceId),
      ]);
      const lines = catalog.models.map((model) => {
        // The workspace's own override of the model. The state "base" means that there is none.
        const row = rows.find(({ modelId, state }) => modelId === model.id && state !== "base");
        const fault = catalog.faults.get(model.id);
        const origin = row
          ? `changed by ${inlineCode(row.changed.by.name)}, ${formatDateTime(row.changed.at)}`
          : "from the base catalogue";
        return formatModelListItem(model, fault ? [`⚠️ ${fault}`] : [origin]);
      });
      return privateReply(lines.join("\n") || "There are no models. `/quorum admin models add` adds one.");
    },
  },
  {
    group: "admin",
    name: "models stats",
    description: "Count the models by status and by provider",
    options: [],
    async run(ctx) {
      const { models } = await ctx.catalog();
      return privateReply(
        `${pluralize(models.length, "model")}.\n- By status: ${describeCounts(models, "status")}\n- By provider: ${describeCounts(models, "provider")}`,
      );
    },
  },
  {
    group: "admin",
    name: "models discover",
    description: "Ask a provider which models it has",
    options: [
      argument("provider", "Such as openai or ollama", { required: true }),
      argument("search", "Part of a name"),
    ],
    async run(ctx, options) {
      const provider = options.required("provider").toLowerCase();
      if (!ctx.services.base.providers.some(({ name }) => name === provider)) {
        throw new UserError(
          `The provider ${inlineCode(provider)} has no key or address. \`/quorum admin providers\` lists those that have.`,
        );
      }
      const [list, catalog] = await Promise.all([ctx.services.llm.listModels(provider), ctx.catalog()]);
      if ("failure" in list) throw new UserError(list.failure.message);
      const search = options.text("search")?.toLowerCase() ?? "";
      const ids = list.ids.filter((id) => id.toLowerCase().includes(search)).map((id) => `${provider}:${id}`);
      const lines = ids
        .slice(0, DISCOVERED_ROWS)
        .map((id) => `- ${inlineCode(id, 200)}${catalog.byId(id) ? " · in the catalogue" : ""}`);
      const shown =
        ids.length > lines.length
          ? ` These are the first ${lines.length}; add a search word for others.`
          : "";
      return privateReply(
        [
          `Found ${pluralize(ids.length, "model")}.${shown} Add one with \`/quorum admin models add ID\`.`,
          ...lines,
        ].join("\n"),
      );
    },
  },
  {
    group: "admin",
    name: "models test",
    description: "Send a model one short question, and show what came back",
    options: [MODEL_ID_ARGUMENT],
    async run(ctx, options) {
      const model = (await ctx.catalog()).find(options.required("id"));
      if (!isChatModel(model))
        throw new UserError(
          `Only a chat model can be tested, and the kind of ${inlineCode(model.id)} is ${model.kind}.`,
        );
      const result = await ctx.services.gate.generate(askerOf(ctx), {
        model,
        isTest: true,
        purpose: "chat",
        system: "This is a connection test.",
        turns: [{ role: "user", text: "Reply with the word: ready" }],
        timeoutMs: TEST_TIMEOUT_MS,
        signal: new AbortController().signal,
      });
      if (result.ending === "failed") {
        const { message, detail } = result.failure;
        return privateReply(`${inlineCode(model.id)} failed. ${message}`, { notes: detail ? [detail] : [] });
      }
      const cost = formatCost(result.cost);
      return privateReply(
        `${inlineCode(model.id)} works. It answered ${inlineCode(result.text)} in ${formatSeconds(result.ms)} (${cost}).`,
      );
    },
  },
];
