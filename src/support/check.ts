/** One line of `quorum doctor`. */
export interface Check {
  name: string;
  ok: boolean;
  /** On failure, the fix. */
  detail: string;
}
