import type { EmbeddingModelV3 } from "@ai-sdk/provider";
import { embedMany } from "ai";
import type { ProviderSettings } from "../domain/service-settings.js";
import { estimateTokens } from "../domain/tokens.js";
import { NO_TOKENS } from "./reply.js";
import { withRetries } from "./retries.js";
import type { EmbeddingCall, EmbeddingResult } from "./types.js";

/** Embeds the call's texts, with retries. A failure is returned in the result. */
export async function embed(
  call: EmbeddingCall,
  model: EmbeddingModelV3,
  provider: ProviderSettings,
): Promise<EmbeddingResult> {
  const outcome = await withRetries(call, provider, {
    send: (settings) => embedMany({ model, values: call.texts, ...settings }),
  });
  if (outcome.ending === "aborted") return { ending: "aborted", vectors: [], tokens: NO_TOKENS };
  if (outcome.ending !== "done")
    return { ending: "failed", failure: outcome.failure, vectors: [], tokens: NO_TOKENS };
  const { embeddings, usage } = outcome.value;
  // Google reports no count, which the SDK passes on as NaN.
  const input = usage.tokens || call.texts.reduce((sum, text) => sum + estimateTokens(text), 0);
  return {
    ending: "complete",
    vectors: embeddings,
    tokens: { ...NO_TOKENS, input, estimated: !usage.tokens },
  };
}
