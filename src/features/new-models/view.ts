import { describePrice } from "../../catalog/model-list.js";
import type { MessageOfKind } from "../../domain/message.js";
import { type CatalogModel, isWellFormedModelId } from "../../domain/model.js";
import type { ViewContext } from "../../engine/view-context.js";
import type { Button } from "../../platforms/platform.js";
import { formatNumber, inlineCode, pluralize, truncateLine } from "../../support/text.js";

/** This many lines fit in one post on Discord, even with the longest ids. */
const MAX_SHOWN = 8;
/** With the words before it, a name of this length fits a button's label on every platform. */
const LABEL_NAME_LENGTH = 40;

function describeNewModel(model: CatalogModel): string {
  const detail = isWellFormedModelId(model.id) ? describePrice(model) : "cannot be added under this name";
  return `${inlineCode(model.id, 110)} · ${detail}`;
}

/** Returns the text of the notice of new models. */
export function describeNewModels(models: CatalogModel[]): string {
  const lines = models.slice(0, MAX_SHOWN).map(describeNewModel);
  const hidden = models.length - lines.length;
  return [
    ...(models.length === 1
      ? [`There is a new model: ${lines[0]}.`]
      : [
          `There are ${pluralize(models.length, "new model")}:`,
          lines.map((line, index) => `${index + 1}. ${line}`).join("\n"),
        ]),
    hidden > 0 && `And ${formatNumber(hidden)} more, which **List all** shows to an admin.`,
    models.slice(0, MAX_SHOWN).some(({ id }) => isWellFormedModelId(id)) &&
      "An admin can press **Add and try** to have a model in the catalogue and be offered a trial of it. The trial costs nothing until they press **Start**.",
  ]
    .filter(Boolean)
    .join("\n\n");
}

/**
 * Returns the buttons under a notice, which has none unless it is of new models. A model's id may be too long
 * for a button's id, so a button holds the model's index in the notice.
 */
export function newModelButtons(
  { _id, newModelIds = [] }: Pick<MessageOfKind<"notice">, "_id" | "newModelIds">,
  { button }: ViewContext,
): Button[] {
  const buttons = newModelIds.slice(0, MAX_SHOWN).flatMap((id, index) => {
    if (!isWellFormedModelId(id)) return [];
    const addAndTry = button("addAndTry", _id, String(index));
    if (newModelIds.length === 1) return addAndTry;
    // The line's number tells two buttons apart where their names are the same, or are cut short.
    const name = truncateLine(id.replace(/^[^:]*:(.*\/)?/, ""), LABEL_NAME_LENGTH);
    return { ...addAndTry, label: `${addAndTry.label} ${index + 1}: ${name}` };
  });
  return newModelIds.length > MAX_SHOWN ? [...buttons, button("listNewModels", _id)] : buttons;
}
