import { truncateLine } from "../../support/text.js";
import type { Unopened } from "../content.js";

/** The text extracted from a file, with warnings for the user about what was left out or guessed. */
export interface Extract {
  text: string;
  caveats: string[];
  unopened?: Unopened;
}

/** An error whose message is shown to the user, completing the sentence "Left out NAME: …". */
export class Unreadable extends Error {}

export const TOO_LONG = "it is too long, so its end is left out";

/**
 * Returns a single caveat that lists the keys whose value is true, as in "its pictures and charts are not
 * read". The list is empty if no value is true.
 */
export function notRead(holds: Record<string, boolean>): string[] {
  const things = Object.keys(holds).filter((thing) => holds[thing]);
  return things.length > 0 ? [`its ${new Intl.ListFormat("en-GB").format(things)} are not read`] : [];
}

export const firstFew = (items: (string | number)[]): string =>
  items.slice(0, 8).join(", ") + (items.length > 8 ? ` and ${items.length - 8} more` : "");

/** Returns a single caveat that ends with the first few names, or an empty list if there are no names. */
export const naming = (caveat: string, names: (string | number)[]): string[] =>
  names.length > 0 ? [`${caveat} (${firstFew(names.map((name) => truncateLine(String(name), 60)))})`] : [];

/** Concatenates the text and caveats of several extracts, such as sheets or mails. */
export const joined = (extracts: Extract[]): Extract => ({
  text: extracts.flatMap(({ text }) => text || []).join("\n\n"),
  caveats: extracts.flatMap(({ caveats }) => caveats),
});
