export interface ProviderSettings {
  /** The part of a model id before the colon. */
  name: string;
  api: "openai" | "anthropic" | "google" | "openai-compatible" | "demo";
  baseUrl?: string;
  apiKey?: string;
}

export const REASONING_EFFORTS = ["low", "medium", "high"] as const;

export interface CallableModel {
  provider: string;
  upstreamId: string;
  /** Sent only when set: some models refuse any value. */
  temperature?: number;
  reasoningEffort?: (typeof REASONING_EFFORTS)[number];
}

export interface Image {
  mediaType: string;
  data: Uint8Array;
}

export interface Turn {
  role: "user" | "assistant";
  text: string;
  images?: Image[];
}

export interface Prompt {
  system: string;
  /** Roles alternate, and the first and last are the user's. */
  turns: Turn[];
}

export interface ModelCall extends Prompt {
  model: CallableModel;
  maxOutputTokens?: number;
  /** For the whole call, retries included. Defaults to the stated limit for an answer. */
  timeoutMs?: number;
  signal: AbortSignal;
  /** Called with all the visible text so far. */
  onText?(text: string): void;
}

/** As providers count: cached tokens are part of the input, reasoning tokens part of the output. */
export interface TokenCounts {
  input: number;
  output: number;
  cached: number;
  reasoning: number;
  estimated: boolean;
}

export interface ModelFailure {
  kind: "auth" | "rate-limit" | "timeout" | "unreachable" | "broken-stream" | "rejected" | "server" | "empty";
  /** Plain words that name no provider, model, address or key, so a blind comparison can show them. */
  message: string;
  /** The provider's own short reason for a rejection, with keys and addresses removed. */
  detail?: string;
}

/** `text` is whatever arrived, without reasoning. Tokens are all 0 only if the call never got under way. */
export type ModelResult = { text: string; tokens: TokenCounts } & (
  | { ending: "complete" | "aborted" }
  | { ending: "cut-off"; by: "model" | "length" | "time" }
  | { ending: "failed"; failure: ModelFailure }
);
