import { readFields } from "../../catalog/fields.js";
import { describeRow } from "../../catalog/model-list.js";
import type { ModelChange } from "../../db/models.js";
import type { OptionSpec } from "../../domain/command-spec.js";
import type { Call } from "../../engine/call.js";
import { readCount } from "../../settings/values.js";
import { code, moment } from "../../support/text.js";
import { argument, type Command, type Options, privately } from "../command.js";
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
  make: (call: Call, id: string, options: Options) => Promise<ModelChange>,
): Command {
  return {
    group: "admin",
    name: `models ${name}`,
    description,
    options,
    async run(call, values) {
      const change = await make(call, values.required("id"), values);
      const model = change.after !== "base" && modelIn(call, change.modelId, change.after);
      const row = model ? `\n${describeRow(model)}` : "";
      return privately(`${code(change.modelId)} ${describeChange(call, change)}.${row}`);
    },
  };
}

export const modelChangeCommands: Command[] = [
  changing(
    "add",
    "Add a model; its price and window are filled in where they are known",
    [argument("id", "provider:name", { required: true }), fields(false)],
    (call, id, options) => addModel(call, id, readFields(options.text("fields") ?? "")),
  ),
  changing("set", "Change a model's fields", [MODEL_ID, fields(true)], (call, id, options) =>
    setModel(call, id, "changed", readFields(options.required("fields"))),
  ),
  changing("deprecate", "Refuse a model from now on, and move its threads on", [MODEL_ID], (call, id) =>
    setModel(call, id, "deprecated", { status: "deprecated" }),
  ),
  changing("activate", "Make a beta or deprecated model active", [MODEL_ID], (call, id) =>
    setModel(call, id, "activated", { status: "active" }),
  ),
  changing("remove", "Take a model out of this workspace's catalogue", [MODEL_ID], removeModel),
  changing(
    "rollback",
    "Undo a model's latest change, or go back to before an earlier one",
    [MODEL_ID, argument("change", "A number from its history")],
    (call, id, options) => {
      const change = options.text("change")?.replace(/^#/, "");
      return rollBack(call, id, change ? readCount(change, "change") : undefined);
    },
  ),
  {
    group: "admin",
    name: "models history",
    description: "Show who changed a model, when and how",
    options: [MODEL_ID],
    async run(call, options) {
      const id = await historyId(call, options.required("id"));
      const changes = await call.services.store.models.listChanges(call.place.workspaceId, id, HISTORY_ROWS);
      const lines = changes.map(
        (change) =>
          `- #${change.version} · ${moment(change.at)} · ${code(change.by.name)} ${describeChange(call, change)}`,
      );
      return privately(
        lines.length > 0
          ? `${code(id)}, newest first:\n${lines.join("\n")}`
          : `${code(id)} has never been changed.`,
      );
    },
  },
];
