import type { ZodType } from "zod";
import type { REASONING_EFFORTS } from "../domain/model.js";
import type { Shape } from "../domain/picture.js";
import type { Image, Prompt } from "../domain/prompt.js";
import type { CitedSource } from "../domain/sources.js";
import type { TokenCounts } from "../domain/token-counts.js";
import type { ToolCall } from "../domain/tool.js";

export interface CallableModel {
  provider: string;
  upstreamId: string;
  /** Sent only when set: some models refuse any value. */
  temperature?: number;
  reasoningEffort?: (typeof REASONING_EFFORTS)[number];
  local?: boolean;
  onOllama?: boolean;
}

export interface CallLimits {
  /** For the whole call, retries included. Defaults to the stated limit for an answer. */
  timeoutMs?: number;
  signal: AbortSignal;
  /** Awaited before text is sent after a wait. It aborts the signal if the text may no longer go. */
  recheck?(): Promise<unknown>;
}

export interface ModelCall extends Prompt, CallLimits {
  model: CallableModel;
  maxOutputTokens?: number;
  /** Set if a later call is likely to begin as this one does, so that caching it pays. */
  cache?: boolean;
  /** Asks for JSON of this shape. A server may ignore that, so the text is read with `parseStructuredReply`. */
  output?: ZodType;
  /** Called with all the visible text so far. */
  onText?(text: string): void;
  /** Told the window that the server has just loaded the model with. False if the prompt does not fit that. */
  fitsLoaded?(window: number): boolean;
}

export interface TranscriptionCall extends CallLimits {
  model: CallableModel;
  audio: Uint8Array;
}

export interface ModelFailure {
  kind:
    | "auth"
    | "rate-limit"
    | "timeout"
    | "unreachable"
    | "broken-stream"
    | "rejected"
    | "overflow"
    | "server"
    | "empty";
  /** Plain words that name no provider, model, address or key, so a blind comparison can show them. */
  message: string;
  /** The provider's own short reason, or what to do. It may name the provider or the model, but no key or address. */
  detail?: string;
  /**
   * Set if a shorter prompt may be answered: always for an overflow, and for a stream that ended with nothing
   * in it. In the provider's own tokens, where it names them: the most it takes, and what the prompt had.
   */
  overflow?: { limit?: number; sent?: number };
}

/** `text` is whatever arrived, without reasoning. Tokens are all 0 only if the call never got under way. */
export type ModelResult = {
  text: string;
  tokens: TokenCounts;
  /** The text's `[n]` is the nth. Unset if there are none. */
  sources?: CitedSource[];
  /** Set if it ended by calling tools. `said` is the whole of its turn, with any reasoning, as its provider wants it back. */
  step?: { calls: ToolCall[]; said: string };
  /** Dollars, where the provider says what it charged. */
  billed?: number;
  /** The model's own time, where its server lets that be told from waiting for it. */
  ms?: number;
} & (
  | { ending: "complete" | "aborted" }
  | { ending: "cut-off"; by: "model" | "length" | "time" }
  | { ending: "failed"; failure: ModelFailure }
);

export interface EmbeddingCall extends CallLimits {
  model: CallableModel;
  texts: string[];
}

export interface EmbeddingResult {
  ending: "complete" | "failed" | "aborted";
  /** One for each text, if it is complete. */
  vectors: number[][];
  tokens: TokenCounts;
  failure?: ModelFailure;
}

export interface DrawingCall extends CallLimits {
  model: CallableModel;
  text: string;
  /** Those that it is to change. */
  images: Image[];
  shape?: Shape;
  /** What a picture is taken to have used, if its provider does not say. It is 0 unless tokens are what is paid for. */
  presumedTokens?: number;
}

export interface DrawingResult extends Pick<ModelResult, "tokens" | "billed"> {
  ending: "complete" | "failed" | "aborted";
  /** If it is complete: what the provider sent as the picture, unchecked. */
  bytes?: Uint8Array;
  failure?: ModelFailure;
}
