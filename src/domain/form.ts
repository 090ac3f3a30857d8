/** A platform waits three seconds for a form or for word on its values. The other half is for the way there and back. */
export const FORM_PATIENCE_MS = 1500;

export interface FormChoice {
  value: string;
  price: string;
  ticked: boolean;
}

/** `name` is the command's option. A label has at most 45 characters, and a hint 100. All are plain text. */
export type FormField = { name: string; label: string; hint: string } & (
  | { type: "text"; required: boolean }
  | { type: "switch" }
  /** Optional, and never empty. What matters most comes first, since a platform may show only so many. */
  | { type: "choices"; choices: FormChoice[]; most: number }
);

/** Submitted, it is a command with native options, in which the values of `choices` are joined by commas. */
export interface Form {
  /** At most 24 characters. */
  title: string;
  /** At most five. */
  fields: FormField[];
}

/** Why values are refused, in plain text, by the field's name. */
export type FormErrors = Record<string, string>;

/** As many choices as a platform's list holds, with a hint that says so if some are left out. */
export function fitChoices(
  { name, choices, hint }: Extract<FormField, { type: "choices" }>,
  limits: { choices: number; value: number },
): { choices: FormChoice[]; hint: string } {
  const shown = choices.filter(({ value }) => value.length <= limits.value).slice(0, limits.choices);
  const left = choices.length - shown.length;
  return {
    choices: shown,
    hint: left > 0 ? `${hint} ${left} more can be typed in the option ${name}.` : hint,
  };
}
