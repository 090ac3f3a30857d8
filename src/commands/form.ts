import type { Catalog } from "../catalog/catalog.js";
import type { CommandSpec, OptionSpec } from "../domain/command-spec.js";
import type { Form, FormChoice, FormErrors, FormField } from "../domain/form.js";
import type { InboundRequest } from "../domain/inbound.js";
import { LIMITS } from "../domain/limits.js";
import { AUTO, type CatalogModel, isPriced } from "../domain/model.js";
import { chooseComparisonModels } from "../features/comparison/compare.js";
import type { Card } from "../platforms/platform.js";
import { UserError } from "../support/errors.js";
import { codeBlock, formatDollars, pluralize } from "../support/text.js";
import type { CommandOptions } from "./command.js";

const NO_MODEL_LIST_HINT = "The list of models did not load in time, so the default models will answer.";

/**
 * Builds the dialog in which a command's options can be filled in. Without a catalog, the form has no list of
 * models and says so.
 */
export function buildCommandForm(command: CommandSpec, catalog: Catalog | undefined): Form {
  const fields = listFormOptions(command).flatMap(
    ({ name, label, description, type, required }): FormField[] => {
      if (type === "switch") return [{ name, label, hint: description, type }];
      if (type !== "models")
        return [
          { name, label, hint: catalog ? "" : NO_MODEL_LIST_HINT, type: "text", required: required === true },
        ];
      if (!catalog) return [];
      const hint = `${LIMITS.minModels} to ${LIMITS.maxModels} models. Prices are per million tokens.`;
      return [
        { name, label, hint, type: "choices", choices: listModelChoices(catalog), most: LIMITS.maxModels },
      ];
    },
  );
  return { title: command.name.replace(/^./, (first) => first.toUpperCase()), fields };
}

/**
 * Returns the errors, by field, that can be found before the request is stored. Running the command checks
 * everything again.
 */
export function validateForm(
  command: CommandSpec,
  options: CommandOptions,
  catalog: Catalog | undefined,
): FormErrors {
  const errors: FormErrors = {};
  for (const { name, type, required } of listFormOptions(command)) {
    if (required && !options.text(name)) errors[name] = "Write something here.";
    if (type !== "models" || !catalog || !options.text(name)) continue;
    try {
      chooseComparisonModels(catalog, options.list(name));
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      errors[name] = error.message.replaceAll("`", "");
    }
  }
  return errors;
}

/**
 * Returns a card (a message) that repeats the question typed into a form, to be shown with the error if the
 * request fails. The form has closed by then, so the person would otherwise lose the text.
 */
export function buildUnsentQuestionCards(request: InboundRequest): Card[] {
  const question = request.type === "command" && request.fromForm && request.options?.prompt;
  if (typeof question !== "string" || !question.trim()) return [];
  return [{ body: `Your question, to copy:\n${codeBlock(question)}` }];
}

function listFormOptions({ options, formLabels = {} }: CommandSpec): (OptionSpec & { label: string })[] {
  return Object.entries(formLabels).flatMap(([name, label]) =>
    options.filter((option) => option.name === name).map((option) => ({ ...option, label })),
  );
}

/**
 * Lists the form's choices of model: the defaults, the named sets whose models this person may all use, the
 * other models, and `auto`, which lets Quorum pick.
 */
function listModelChoices(catalog: Catalog): FormChoice[] {
  const defaults = catalog.compareModels();
  const toChoice = (model: CatalogModel): FormChoice => ({
    value: model.id,
    price: formatTotalPrice([model]),
    ticked: defaults.includes(model),
  });
  const sets = [...catalog.sets].flatMap(([value, ids]) => {
    const models = ids.flatMap((id) => catalog.getUsable(id) ?? []);
    const price = `set of ${pluralize(ids.length, "model")}, ${formatTotalPrice(models)}`;
    return models.length === ids.length ? { value, price, ticked: false } : [];
  });
  return [
    ...defaults.map(toChoice),
    ...sets,
    ...catalog.offered.filter((model) => !defaults.includes(model)).map(toChoice),
    { value: AUTO, price: "the price of the model it picks", ticked: false },
  ];
}

function formatTotalPrice(models: CatalogModel[]): string {
  if (!models.every(isPriced)) return "price unknown";
  const total = (side: "inputPrice" | "outputPrice"): string =>
    formatDollars(models.reduce((sum, model) => sum + (model[side] ?? 0), 0));
  return `${total("inputPrice")} in, ${total("outputPrice")} out`;
}
