import { LIMITS } from "../domain/limits.js";
import { UserError } from "../support/errors.js";
import { findNearestNames } from "../support/nearest.js";
import { inlineCode } from "../support/text.js";

/**
 * Parses the value that a person typed for a field. Throws a `UserError` that names the field if the value is
 * invalid.
 */
export type ValueParser<T> = (typed: string, field: string) => T;

export const invalidValueError = (field: string, typed: string, why: string): UserError =>
  new UserError(`${inlineCode(field)} cannot be ${inlineCode(typed, 40)}: ${why}. Nothing was changed.`);

export const meansUnset = (typed: string): boolean =>
  /^(?:|none|unknown|unset|default|clear|reset)$/i.test(typed.trim());

/**
 * Parses `2.50`, `2,50`, `1,234.56` and `1.234,56`. `2,500` is refused unless `commaGroupsThousands` is set,
 * because it means a thousand times more in English than in German. `typed` is the whole input, for error
 * messages, and `text` is its numeric part.
 */
function parseDecimal(typed: string, field: string, text: string, commaGroupsThousands = false): number {
  if (/^[-−–]/.test(text)) throw invalidValueError(field, typed, "it must not be negative");
  if (/^[1-9]\d{0,2},\d{3}$/.test(text) && !commaGroupsThousands) {
    throw invalidValueError(
      field,
      typed,
      `it is ambiguous; write ${text.replace(",", "")} or ${text.replace(",", ".")}`,
    );
  }
  if (/^[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?$/.test(text)) return Number(text.replaceAll(",", ""));
  if (/^[1-9]\d{0,2}(?:\.\d{3})+,\d+$/.test(text)) return Number(text.replaceAll(".", "").replace(",", "."));
  if (/^(?:\d{1,12}(?:[.,]\d+)?|[.,]\d+)$/.test(text)) return Number(text.replace(",", "."));
  throw invalidValueError(field, typed, "it must be a number");
}

/** Parses an amount of US dollars such as `2.50`, `$1,000`, `5k`, `3 USD` or `free`. */
export const readDollars: ValueParser<number> = (typed, field) => {
  const text = typed.replace(/^(-?)(?:US)?\$\s*|\s*(?:\$|USD)$/gi, "$1");
  if (/^free$/i.test(text)) return 0;
  if (/[€£¥]/.test(text)) throw invalidValueError(field, typed, "amounts are in US dollars");
  const isInThousands = /k$/i.test(text);
  // A person who writes the dollar sign first uses commas to group thousands.
  return (
    parseDecimal(typed, field, text.replace(/k$/i, ""), typed.startsWith("$")) * (isInThousands ? 1000 : 1)
  );
};

/**
 * Parses a positive whole number such as `128k`, `1.5M`, `128,000`, `128.000` or `128 000`. A count has no
 * fraction, so the separators are not ambiguous.
 */
export const readCount: ValueParser<number> = (typed, field) => {
  const [, digits = "", unit = ""] = /^(.*?)\s*([km]?)$/is.exec(typed) ?? [];
  const isGrouped = !unit && /^[1-9]\d{0,2}([,._'\s])\d{3}(?:\1\d{3})*$/.test(digits);
  const scale = { k: 1e3, m: 1e6 }[unit.toLowerCase()] ?? 1;
  const value = isGrouped
    ? Number(digits.replace(/\D/g, ""))
    : Number((parseDecimal(typed, field, digits) * scale).toFixed(6));
  if (!Number.isSafeInteger(value) || value < 1)
    throw invalidValueError(field, typed, "it must be a whole number above 0");
  return value;
};

export const readBetween =
  (low: number, high: number): ValueParser<number> =>
  (typed, field) => {
    const value = parseDecimal(typed, field, typed);
    if (value < low || value > high)
      throw invalidValueError(field, typed, `it must be from ${low} to ${high}`);
    return value;
  };

export const readYesOrNo: ValueParser<boolean> = (typed, field) => {
  if (/^(?:true|yes|on|1)$/i.test(typed)) return true;
  if (/^(?:false|no|off|0)$/i.test(typed)) return false;
  throw invalidValueError(field, typed, "it must be yes or no");
};

export const readOneOf =
  <T extends string>(choices: readonly T[]): ValueParser<T> =>
  (typed, field) => {
    const choice = choices.find((other) => other === typed.toLowerCase());
    if (choice) return choice;
    throw invalidValueError(field, typed, `it must be one of ${choices.join(", ")}`);
  };

export const readTextValue =
  (maxLength: number): ValueParser<string> =>
  (typed, field) => {
    if (typed && typed.length <= maxLength) return typed;
    throw invalidValueError(field, typed, `it must have 1 to ${maxLength} characters`);
  };

/**
 * Matches the first `key=value` pair, up to the next key or the end. The groups are the key, and then the
 * value in one of three forms: double-quoted, single-quoted or bare. Typographic quotes count too.
 */
const ASSIGNMENT =
  /^([\w.-]+)\s*=\s*?(?:\s*["“„”]([^"“”]*)["“”]|\s*['‘]([^'‘’]*)['’](?=\s|$)|(.*?))(?:[\s,;]+(?=[\w.-]+\s*=)|\s*$)/s;
const MAX_ASSIGNMENTS_LENGTH = 2000;

/**
 * Parses `key=value` pairs. A value may be quoted, and otherwise runs to the next key. A single `key value`
 * without the equals sign works too.
 */
export function readAssignments<Key extends string>(text: string, keys: readonly Key[]): [Key, string][] {
  if (text.length > MAX_ASSIGNMENTS_LENGTH)
    throw new UserError(`Settings may take ${MAX_ASSIGNMENTS_LENGTH} characters.`);
  const pairs: [Key, string][] = [];
  let rest = text.includes("=") ? text.trim() : text.trim().replace(/\s+/, "=");
  while (rest) {
    const match = ASSIGNMENT.exec(rest);
    if (!match)
      throw new UserError(
        `I cannot read ${inlineCode(rest, 40)}. Write \`field=value\`, with one of: ${keys.join(", ")}.`,
      );
    const [whole, typedKey = "", ...values] = match;
    const key = keys.find((other) => other === typedKey.toLowerCase());
    if (!key) {
      const [closestKey] = findNearestNames(typedKey, [...keys], 2);
      const hint = closestKey ? `Did you mean \`${closestKey}\`?` : `The fields are ${keys.join(", ")}.`;
      throw new UserError(`There is no field ${inlineCode(typedKey, 40)}. ${hint} Nothing was changed.`);
    }
    pairs.push([key, (values.find((value) => value !== undefined) ?? "").trim()]);
    rest = rest.slice(whole.length);
  }
  return pairs;
}

/** Reads a channel's instructions as an admin typed them. A word such as `clear` gives an empty string. */
export const readInstructions = (typed: string): string =>
  /^(?:clear|none|off|reset|remove|delete|unset)$/i.test(typed)
    ? ""
    : readTextValue(LIMITS.instructionCharacters)(typed, "instructions");
