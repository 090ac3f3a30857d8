import type { TranscriptionModelV3 } from "@ai-sdk/provider";
import { experimental_transcribe, NoTranscriptGeneratedError } from "ai";
import { z } from "zod";
import type { ProviderSettings } from "../domain/service-settings.js";
import type { TokenCounts } from "../domain/token-counts.js";
import { AUDIO_TOKENS_PER_MINUTE, estimateTokens } from "../domain/tokens.js";
import { NO_TOKENS } from "./reply.js";
import { withRetries } from "./retries.js";
import type { ModelResult, TranscriptionCall } from "./types.js";

const SPOKEN_TOKENS_PER_MINUTE = 200;

const optionalCount = z.number().min(0).optional().catch(undefined);
/**
 * The usage fields of the raw response. The SDK passes on no token counts, and no duration for an empty
 * transcript.
 */
const usageSchema = z.object({
  body: z.object({
    duration: optionalCount,
    usage: z
      .object({ seconds: optionalCount, input_tokens: optionalCount, output_tokens: optionalCount })
      .catch({}),
  }),
});

/**
 * Transcribes an audio clip, with retries. A clip without speech completes with empty text, because it is
 * charged like any other.
 */
export async function transcribeAudio(
  call: TranscriptionCall,
  model: TranscriptionModelV3,
  provider: ProviderSettings,
): Promise<ModelResult> {
  const outcome = await withRetries(call, provider, {
    send: (settings) =>
      experimental_transcribe({ model, audio: call.audio, ...settings }).catch((error) => {
        if (NoTranscriptGeneratedError.isInstance(error)) return { text: "", responses: error.responses };
        throw error;
      }),
  });
  if (outcome.ending === "done") {
    const { text, responses } = outcome.value;
    return { ending: "complete", text: text.trim(), tokens: countTokens(text, responses[0]) };
  }
  const empty = { text: "", tokens: NO_TOKENS };
  return outcome.ending === "aborted"
    ? { ending: "aborted", ...empty }
    : { ending: "failed", failure: outcome.failure, ...empty };
}

/**
 * Returns the reported token counts, or derives them from the clip's duration. If that is not reported
 * either, it is estimated from the transcript's length.
 */
function countTokens(text: string, response: unknown): TokenCounts {
  const { duration, usage = {} } = usageSchema.safeParse(response).data?.body ?? {};
  const seconds = usage.seconds ?? duration;
  const textTokens = estimateTokens(text);
  const minutes = seconds === undefined ? textTokens / SPOKEN_TOKENS_PER_MINUTE : seconds / 60;
  return {
    ...NO_TOKENS,
    input: usage.input_tokens ?? Math.ceil(minutes * AUDIO_TOKENS_PER_MINUTE),
    output: usage.output_tokens ?? textTokens,
    estimated: (usage.input_tokens ?? seconds) === undefined,
  };
}
