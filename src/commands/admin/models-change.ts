import { readModelFields } from "../../catalog/fields.js";
import { formatModelListItem } from "../../catalog/model-list.js";
import type { ModelChange } from "../../db/models.js";
import type { OptionSpec } from "../../domain/command-spec.js";
import { privateReply } from "../../engine/command-result.js";
import type { RequestContext } from "../../engine/request-context.js";
import { readCount } from "../../settings/values.js";
import { formatDateTime, inlineCode } from "../../support/text.js";
import { argument, type Command, type CommandOptions } from "../command.js";
import {
  addModel,
  describeModelChange,
  modelForState,
  removeModel,
  resolveModelIdForHistory,
  rollBackModel,
  updateModelFields,
} from "./catalog-changes.js";

const HISTORY_ROWS = 25;

export const MODEL_ID_ARGUMENT = argument("id", "The model", { type: "model", required: true });
const fieldsArgument = (required: boolean): OptionSpec =>
  argument("fields", "Such as context=128k input=$2.50 output=10 status=beta", { required });

/** Declares an `admin models …` command that applies one change to a model and replies with what changed. */
function defineChangeCommand(
  name: string,
  description: string,
  options: OptionSpec[],
  applyChange: (ctx: RequestContext, id: string, options: CommandOptions) => Promise<ModelChange>,
): Command {
  return {
    group: "admin",
    name: `models ${name}`,
    description,
    options,
    async run(ctx, values) {
      const change = await applyChange(ctx, values.required("id"), values);
      // "base" means that the workspace no longer overrides the model's original definition.
      const model = change.after !== "base" && modelForState(ctx, change.modelId, change.after);
      const row = model ? `\n${formatModelListItem(model)}` : "";
      const here = (await ctx.settings()).channelEffort();
      const override =
        model && here?.modelId === model.id
          ? `\n\nIn this channel it has effort ${here.effort} from a trial, until \`/quorum admin defaults --channel\` sets \`chat\` again.`
          : "";
      return privateReply(
        `${inlineCode(change.modelId)} ${describeModelChange(ctx, change)}.${row}${override}`,
      );
    },
  };
}

export const modelChangeCommands: Command[] = [
  defineChangeCommand(
    "add",
    "Add a model; its price and window are filled in where they are known",
    [argument("id", "provider:name", { required: true }), fieldsArgument(false)],
    (ctx, id, options) => addModel(ctx, id, readModelFields(options.text("fields") ?? "")),
  ),
  defineChangeCommand(
    "set",
    "Change a model's fields",
    [MODEL_ID_ARGUMENT, fieldsArgument(true)],
    (ctx, id, options) => updateModelFields(ctx, id, "changed", readModelFields(options.required("fields"))),
  ),
  defineChangeCommand(
    "deprecate",
    "Refuse a model from now on, and move its threads on",
    [MODEL_ID_ARGUMENT],
    (ctx, id) => updateModelFields(ctx, id, "deprecated", { status: "deprecated" }),
  ),
  defineChangeCommand("activate", "Make a beta or deprecated model active", [MODEL_ID_ARGUMENT], (ctx, id) =>
    updateModelFields(ctx, id, "activated", { status: "active" }),
  ),
  defineChangeCommand(
    "remove",
    "Take a model out of this workspace's catalogue",
    [MODEL_ID_ARGUMENT],
    removeModel,
  ),
  defineChangeCommand(
    "rollback",
    "Undo a model's latest change, or go back to before an earlier one",
    [MODEL_ID_ARGUMENT, argument("change", "A number from its history")],
    (ctx, id, options) => {
      const change = options.text("change")?.replace(/^#/, "");
      return rollBackModel(ctx, id, change ? readCount(change, "change") : undefined);
    },
  ),
  {
    group: "admin",
    name: "models history",
    description: "Show who changed a model, when and how",
    options: [MODEL_ID_ARGUMENT],
    async run(ctx, options) {
      const id = await resolveModelIdForHistory(ctx, options.required("id"));
      const changes = await ctx.services.store.models.listChanges(ctx.place.workspaceId, id, HISTORY_ROWS);
      const lines = changes.map(
        (change) =>
          `- #${change.version} · ${formatDateTime(change.at)} · ${inlineCode(change.by.name)} ${describeModelChange(ctx, change)}`,
      );
      return privateReply(
        lines.length > 0
          ? `${inlineCode(id)}, newest first:\n${lines.join("\n")}`
          : `${inlineCode(id)} has never been changed.`,
      );
    },
  },
];
