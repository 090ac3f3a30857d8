import { formatNumber } from "../../support/text.js";
import { UnreadableFileError } from "./extract.js";

/**
 * Reading stops after this many rows, far more than any list that is accepted, to refuse a huge file quickly.
 */
const MAX_ROWS = 20_000;

export function requireFewRows(count: number): void {
  if (count > MAX_ROWS) throw new UnreadableFileError(`it has more than ${formatNumber(MAX_ROWS)} rows`);
}
