import { homedir } from "node:os";
import { resolve } from "node:path";
import { unescape as percentDecode } from "node:querystring";
import { z } from "zod";

export const optionalText = z.string().optional();
/** A comma-separated list, without empty entries or duplicates. */
export const commaList = z
  .string()
  .default("")
  .transform((value) => [...new Set(value.split(",").map(unquote).filter(Boolean))]);
export const httpUrl = z
  .url({ protocol: /^https?$/, error: "must be a URL that starts with http:// or https://" })
  .optional();
/** A list of host names, normalized by `URL` so that they can be compared with a link's `hostname`. */
export const hostList = commaList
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

/**
 * Trims a value and removes the quotes around it. Docker's `--env-file` and Windows' `set` keep the quotes
 * that a shell would drop.
 */
export function unquote(value: string): string {
  return value
    .trim()
    .replace(/^["'“‘]([^"'“‘”’]*)["'”’]$/, "$1")
    .trim();
}

/** Makes a path absolute, expanding a leading `~`. */
export const resolvePath = (path: string): string => resolve(path.replace(/^~(?=$|[\\/])/, homedir));

/** Returns a URL's password both as written and percent-decoded, or an empty list if there is none. */
export function extractUrlPasswords(address: string): string[] {
  const password = /^(?:[\w+]+:\/\/)?[^:/]*:(?!\/\/)(.+)@/.exec(address)?.[1];
  return password ? [password, percentDecode(password)] : [];
}

export function withoutTrailingSlash(url: string): string {
  return url.replace(/\/+$/, "");
}
