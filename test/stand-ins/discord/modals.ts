import { distinct, type Entries, type ShownForm, within } from "../form.js";
import { check } from "./rules.js";

const [SELECT, TEXT, LABEL, CHECKBOX] = [3, 4, 18, 23];
const TEXT_LENGTH = 4000;

const absentOrWithin = (text: unknown, limit: number) => text === undefined || within(text, limit);

export function checkModal({ custom_id, title, components }) {
  check(within(custom_id, 100) && within(title, 45), "a modal needs an id of 100 and a title of 45");
  check(components.length >= 1 && components.length <= 5, "a modal holds 1 to 5 components");
  check(distinct(components.map(({ component }) => component?.custom_id)), "ids must differ");
  for (const { type, label, description, component } of components) {
    check(
      type === LABEL && within(label, 45) && absentOrWithin(description, 100),
      "each input needs a label",
    );
    check([SELECT, TEXT, CHECKBOX].includes(component.type) && !component.disabled, "not an input");
    check(within(component.custom_id, 100), "an input needs an id");
    if (component.type === SELECT) checkSelect(component);
  }
}

function checkSelect({ options, required = true, min_values: least = 1, max_values: most = 1 }) {
  check(options.length >= 1 && options.length <= 25, "a select holds 1 to 25 options");
  check(distinct(options.map(({ value }) => value)), "values must differ");
  for (const { label, value, description } of options)
    check(within(label, 100) && within(value, 100) && absentOrWithin(description, 100), "option too long");
  check(most <= options.length && (least > 0 || !required), "impossible number of picks");
  check(defaultsOf(options).length <= most, "too many defaults");
}

const defaultsOf = (options) => options.filter((option) => option.default).map(({ value }) => value);

export function shownForm({ title, components }): ShownForm {
  const fields = components.map(({ label, description, component: { options } }) => [
    label,
    {
      hint: description,
      choices: options?.map((option) => `${option.label} · ${option.description}`),
      ticked: options && defaultsOf(options),
    },
  ]);
  return { title, fields: Object.fromEntries(fields) };
}

export function submissionOf({ custom_id, components }, entries: Entries) {
  const filled = components.map(({ label, component }) => ({
    type: LABEL,
    component: {
      type: component.type,
      custom_id: component.custom_id,
      ...stateOf(component, entries[label]),
    },
  }));
  return { custom_id, components: filled };
}

function stateOf({ type, custom_id, options, required = true, max_values: most = 1 }, entry) {
  if (type === CHECKBOX) return { value: entry === true };
  if (type === TEXT) {
    if (entry ? entry.length > TEXT_LENGTH : required) throw new Error(`Discord would not take ${custom_id}`);
    return { value: entry ?? "" };
  }
  const values = entry ?? defaultsOf(options);
  if (values.length > most || !values.every((value) => options.some((option) => option.value === value)))
    throw new Error(`Discord does not offer ${entry}`);
  return { values };
}
