import type { StoredResult } from "../../db/steps.js";
import { LIMITS } from "../../domain/limits.js";
import type { Image } from "../../domain/prompt.js";
import type { CitedSource } from "../../domain/sources.js";
import { sliceToTokens } from "../../domain/tokens.js";
import type { ToolSpec } from "../../domain/tool.js";
import { formatNumber, truncateLine } from "../../support/text.js";
import { asBinary } from "../attachments/keep.js";

export type ToolInput = Record<string, unknown>;

interface Occasion {
  /** What this answer's earlier calls have turned up. */
  sources: CitedSource[];
  /** Awaited as the last thing before the call leaves. */
  beforeSending?(): Promise<void>;
}

export interface Tool extends ToolSpec {
  /** What people call it. */
  label: string;
  readOnly: boolean;
  /** Why it is not to be called with these arguments, if it is not. */
  refusal(input: ToolInput, occasion: Occasion): Promise<string | undefined> | string | undefined;
  /** `maybeDone` is set if the call left and its outcome is not known. */
  call(input: ToolInput, occasion: Occasion): Promise<StoredResult & { maybeDone?: boolean }>;
}

const TROUBLE_LENGTH = 200;

/** The model and the people are told the same. */
export const failure = (why: string): StoredResult => ({
  text: `[No result: ${why}.]`,
  failed: true,
  trouble: truncateLine(why, TROUBLE_LENGTH),
});

export function withinLimit(whole: string): Pick<StoredResult, "text" | "trouble"> {
  const text = sliceToTokens(whole, LIMITS.toolResultTokens);
  if (text.length === whole.length) return { text };
  const trouble = `only the first ${formatNumber(text.length)} of its ${formatNumber(whole.length)} characters were read`;
  return { text: `${text}\n[… ${trouble}.]`, trouble };
}

export const toStored = (images: Image[]): StoredResult["images"] =>
  images.length > 0 ? images.map(asBinary) : undefined;
