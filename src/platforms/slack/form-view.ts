import type { ViewOutput } from "@slack/bolt";
import type { InputBlock, ModalView, PlainTextElement, PlainTextOption } from "@slack/web-api";
import { type Form, type FormChoice, type FormField, fitChoices } from "../../domain/form.js";
import type { SlashCommand } from "../../domain/inbound.js";
import { truncateLine } from "../../support/text.js";

export const FORM_CALLBACK_ID = "command_form";
/** Slack's limits for a select menu: the number of options, and the characters in an option's value. */
const SELECT_LIMITS = { choices: 100, value: 150 };
const MAX_OPTION_CHARS = 75;

/**
 * The command that opened a form: its text (`line`), its response URL (in `replyHandle`) and its channel. A
 * submission includes none of these, so they are kept in the view's `private_metadata`.
 */
type CommandOrigin = Pick<SlashCommand, "line" | "replyHandle"> & { channelId: string };

const plainTextElement = (text: string): PlainTextElement => ({ type: "plain_text", text, emoji: false });

/** Renders a command's form as a Slack modal. */
export function toModalView({ title, fields }: Form, { line, place, replyHandle }: SlashCommand): ModalView {
  return {
    type: "modal",
    callback_id: FORM_CALLBACK_ID,
    private_metadata: JSON.stringify({
      line,
      replyHandle,
      channelId: place.channelId,
    } satisfies CommandOrigin),
    title: plainTextElement(title),
    submit: plainTextElement(title),
    blocks: fields.map((field) => ({
      type: "input",
      block_id: field.name,
      label: plainTextElement(field.label),
      ...toInputFields(field),
    })),
  };
}

/** Returns the command that opened a submitted modal, with the entered values as its options. */
export function parseSubmittedView(view: ViewOutput): CommandOrigin & Pick<SlashCommand, "options"> {
  const options = Object.entries(view.state.values).flatMap(([name, block]) =>
    Object.values(block).map(({ type, value, selected_options: picked = [] }) => {
      if (type === "checkboxes") return [name, picked.length > 0];
      return [name, value ?? picked.map((option) => option.value).join(",")];
    }),
  );
  return { ...(JSON.parse(view.private_metadata) as CommandOrigin), options: Object.fromEntries(options) };
}

/** Returns the parts of an input block that depend on the field's type. */
function toInputFields(field: FormField): Pick<InputBlock, "element" | "optional" | "hint"> {
  const { name: action_id } = field;
  if (field.type === "text") {
    return {
      element: { type: "plain_text_input", action_id, multiline: true, focus_on_load: true },
      optional: !field.required,
      ...(field.hint && { hint: plainTextElement(field.hint) }),
    };
  }
  if (field.type === "switch") {
    const options = [{ text: plainTextElement(truncateLine(field.hint, MAX_OPTION_CHARS)), value: "on" }];
    return { element: { type: "checkboxes", action_id, options }, optional: true };
  }
  const { choices, hint } = fitChoices(field, SELECT_LIMITS);
  const ticked = choices.filter((choice) => choice.ticked);
  return {
    element: {
      type: "multi_static_select",
      action_id,
      options: choices.map(toSelectOption),
      ...(ticked.length > 0 && { initial_options: ticked.map(toSelectOption) }),
      max_selected_items: field.most,
    },
    optional: true,
    hint: plainTextElement(hint),
  };
}

/**
 * Converts a choice of model to a menu option. The model's name is truncated so that its price always shows.
 */
function toSelectOption({ value, price }: FormChoice): PlainTextOption {
  const priceSuffix = ` · ${price}`;
  return {
    value,
    text: plainTextElement(truncateLine(value, MAX_OPTION_CHARS - priceSuffix.length) + priceSuffix),
  };
}
