/**
 * The time allowed for building a form or validating its values. A platform waits three seconds; the other
 * half is left for the network.
 */
export const FORM_DEADLINE_MS = 1500;

export interface FormChoice {
  value: string;
  price: string;
  ticked: boolean;
}

/**
 * One field of a form. `name` is the command's option. A label has at most 45 characters, and a hint 100.
 * Both are plain text.
 */
export type FormField = { name: string; label: string; hint: string } & (
  | { type: "text"; required: boolean }
  | { type: "switch" }
  /**
   * A multiple choice, which people may leave blank. `choices` is never empty, and has the most important
   * first, since a platform may cut the list.
   */
  | { type: "choices"; choices: FormChoice[]; most: number }
);

/**
 * The dialog in which a slash command's options are entered. Submitting it sends the command with those
 * options, with each multiple choice joined by commas.
 */
export interface Form {
  /** At most 24 characters. */
  title: string;
  /** At most five fields. */
  fields: FormField[];
}

/** The reasons why submitted values are refused, in plain text, by field name. */
export type FormErrors = Record<string, string>;

/**
 * Cuts a field's choices to a platform's limits on their number and length, and adds a hint if some are left
 * out.
 */
export function fitChoices(
  { name, choices, hint }: Extract<FormField, { type: "choices" }>,
  limits: { choices: number; value: number },
): { choices: FormChoice[]; hint: string } {
  const shown = choices.filter(({ value }) => value.length <= limits.value).slice(0, limits.choices);
  const omittedCount = choices.length - shown.length;
  return {
    choices: shown,
    hint: omittedCount > 0 ? `${hint} ${omittedCount} more can be typed in the option ${name}.` : hint,
  };
}
