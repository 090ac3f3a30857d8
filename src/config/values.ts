import { homedir } from "node:os";
import { resolve } from "node:path";
import { unescape as percentDecode } from "node:querystring";
import { z } from "zod";

export const text = z.string().optional();
export const list = z
  .string()
  .default("")
  .transform((value) => [...new Set(value.split(",").map(unwrap).filter(Boolean))]);
export const httpUrl = z
  .url({ protocol: /^https?$/, error: "must be a URL that starts with http:// or https://" })
  .optional();
/** As `URL` writes them, which is how they are compared. */
export const hosts = list
  .refine(
    (names) =>
      names.every(
        (name) => /^([\p{L}\p{N}_.-]+|\[[\da-f:]+\])$/iu.test(name) && URL.canParse(`http://${name}`),
      ),
    "must be public, host names such as wiki.example.com (no scheme, port or *), or both, separated by commas",
  )
  .transform((names) => names.map((name) => new URL(`http://${name}`).hostname.replace(/\.$/, "")));

export function oneOf<const Choice extends string>(...choices: Choice[]): z.ZodType<Choice, string> {
  return z
    .string()
    .toLowerCase()
    .pipe(z.enum(choices, `must be one of ${choices.join(", ")}`));
}

export function wholeNumber(min: number, max: number): z.ZodType<number, string> {
  const error = `must be a whole number from ${min} to ${max}`;
  return z
    .string()
    .regex(/^\d+$/, error)
    .transform(Number)
    .refine((value) => value >= min && value <= max, error);
}

/** Docker's `--env-file` and Windows' `set` keep the quotes that a shell would drop. */
export function unwrap(value: string): string {
  return value
    .trim()
    .replace(/^["'“‘]([^"'“‘”’]*)["'”’]$/, "$1")
    .trim();
}

export const resolvePath = (typed: string): string => resolve(typed.replace(/^~(?=$|[\\/])/, homedir));

/** An address's password, as it is written and as it is meant. */
export function passwordsIn(address: string): string[] {
  const password = /^(?:[\w+]+:\/\/)?[^:/]*:(?!\/\/)(.+)@/.exec(address)?.[1];
  return password ? [password, percentDecode(password)] : [];
}
