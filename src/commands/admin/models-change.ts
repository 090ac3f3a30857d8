import { readFields } from "../../catalog/fields.js";
import { describeRow } from "../../catalog/model-list.js";
import type { ModelChange } from "../../db/models.js";
import type { OptionSpec } from "../../domain/command-spec.js";
import { privateReply } from "../../engine/command-result.js";
import type { RequestContext } from "../../engine/request-context.js";
import { readCount } from "../../settings/values.js";
import { formatDateTime, inlineCode } from "../../support/text.js";
import { argument, type Command, type CommandOptions } from "../command.js";
import {
  addModel,
  describeChange,
  historyId,
  modelIn,
  removeModel,
  rollBack,
  setModel,
} from "./catalog-changes.js";

const HISTORY_ROWS = 25;

export const MODEL_ID = argument("id", "The model", { type: "model", required: true });
const fields = (required: boolean): OptionSpec =>
  argument("fields", "Such as context=128k input=$2.50 output=10 status=beta", { required });

function changing(
  name: string,
  description: string,
  options: OptionSpec[],
  make: (ctx: RequestContext, id: string, options: CommandOptions) => Promise<ModelChange>,
): Command {
  return {
    group: "admin",
    name: `models ${name}`,
    description,
    options,
    async run(ctx, values) {
      const change = await make(ctx, values.required("id"), values);
      const model = change.after !== "base" && modelIn(ctx, change.modelId, change.after);
      const row = model ? `\n${describeRow(model)}` : "";
      return privateReply(`${inlineCode(change.modelId)} ${describeChange(ctx, change)}.${row}`);
    },
  };
}

export const modelChangeCommands: Command[] = [
  changing(
    "add",
    "Add a model; its price and window are filled in where they are known",
    [argument("id", "provider:name", { required: true }), fields(false)],
    (ctx, id, options) => addModel(ctx, id, readFields(options.text("fields") ?? "")),
  ),
  changing("set", "Change a model's fields", [MODEL_ID, fields(true)], (ctx, id, options) =>
    setModel(ctx, id, "changed", readFields(options.required("fields"))),
  ),
  changing("deprecate", "Refuse a model from now on, and move its threads on", [MODEL_ID], (ctx, id) =>
    setModel(ctx, id, "deprecated", { status: "deprecated" }),
  ),
  changing("activate", "Make a beta or deprecated model active", [MODEL_ID], (ctx, id) =>
    setModel(ctx, id, "activated", { status: "active" }),
  ),
  changing("remove", "Take a model out of this workspace's catalogue", [MODEL_ID], removeModel),
  changing(
    "rollback",
    "Undo a model's latest change, or go back to before an earlier one",
    [MODEL_ID, argument("change", "A number from its history")],
    (ctx, id, options) => {
      const change = options.text("change")?.replace(/^#/, "");
      return rollBack(ctx, id, change ? readCount(change, "change") : undefined);
    },
  ),
  {
    group: "admin",
    name: "models history",
    description: "Show who changed a model, when and how",
    options: [MODEL_ID],
    async run(ctx, options) {
      const id = await historyId(ctx, options.required("id"));
      const changes = await ctx.services.store.models.listChanges(ctx.place.workspaceId, id, HISTORY_ROWS);
      const lines = changes.map(
        (change) =>
          `- #${change.version} · ${formatDateTime(change.at)} · ${inlineCode(change.by.name)} ${describeChange(ctx, change)}`,
      );
      return privateReply(
        lines.length > 0
          ? `${inlineCode(id)}, newest first:\n${lines.join("\n")}`
          : `${inlineCode(id)} has never been changed.`,
      );
    },
  },
];
