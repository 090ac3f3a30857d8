import { truncateLine } from "../../support/text.js";
import type { Unopened } from "../content.js";

/** The text taken from a file, and what the people should know about it. */
export interface Extract {
  text: string;
  caveats: string[];
  unopened?: Unopened;
}

/** Its message completes "Left out NAME: …". */
export class Unreadable extends Error {}

export const TOO_LONG = "it is too long, so its end is left out";

/** One caveat for all that a document holds besides its text, or none. */
export function notRead(holds: Record<string, boolean>): string[] {
  const things = Object.keys(holds).filter((thing) => holds[thing]);
  return things.length > 0 ? [`its ${new Intl.ListFormat("en-GB").format(things)} are not read`] : [];
}

export const firstFew = (items: (string | number)[]): string =>
  items.slice(0, 8).join(", ") + (items.length > 8 ? ` and ${items.length - 8} more` : "");

/** One caveat that ends in these names, or none if there are none. */
export const naming = (caveat: string, names: (string | number)[]): string[] =>
  names.length > 0 ? [`${caveat} (${firstFew(names.map((name) => truncateLine(String(name), 60)))})`] : [];

/** Several sheets or mails as one text. */
export const joined = (extracts: Extract[]): Extract => ({
  text: extracts.flatMap(({ text }) => text || []).join("\n\n"),
  caveats: extracts.flatMap(({ caveats }) => caveats),
});
