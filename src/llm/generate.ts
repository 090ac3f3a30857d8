import { setTimeout as sleep } from "node:timers/promises";
import type { LanguageModelV3 } from "@ai-sdk/provider";
import { streamText } from "ai";
import type { ProviderSettings } from "../domain/service-settings.js";
import { KeyedQueue } from "../support/async.js";
import { Answer, NO_TOKENS } from "./answer.js";
import { toCallOptions } from "./call-options.js";
import { BROKEN_STREAM } from "./failures.js";
import { withRetries } from "./retries.js";
import type { ModelCall, ModelFailure, ModelResult } from "./types.js";

const LARGE_BYTES = 1_000_000;
const BYTES_PER_MS = 50_000;
const largeRequests = new KeyedQueue();

/** Encoding a request holds the process, so large ones, such as a comparison's, start a moment apart. */
async function takeTurnIfLarge({ turns }: ModelCall): Promise<void> {
  const bytes = turns.reduce(
    (sum, { text, images = [] }) => images.reduce((more, { data }) => more + data.length, sum + text.length),
    0,
  );
  if (bytes < LARGE_BYTES) return;
  await new Promise<void>((start) => {
    void largeRequests.run("all", () => {
      start();
      return sleep(bytes / BYTES_PER_MS);
    });
  });
}

/** Streams one answer. It is not tried again once the model has begun, and what arrived is always kept. */
export async function generate(
  call: ModelCall,
  model: LanguageModelV3,
  provider: ProviderSettings,
): Promise<ModelResult> {
  await takeTurnIfLarge(call);
  let answer = new Answer(call);
  const outcome = await withRetries(call, provider, {
    send(settings) {
      answer = new Answer(call);
      const { fullStream } = streamText({
        model,
        ...toCallOptions(call, provider.api),
        ...settings,
        // The error is read from the stream. By default it is also printed, with the whole request.
        onError: () => {},
        experimental_include: { requestBody: false },
      });
      return answer.read(fullStream);
    },
    repeatable: () => !answer.begun,
  });
  if (outcome.ending === "done") return conclude(answer);

  const { text, accepted } = answer;
  if (outcome.ending === "failed") {
    const failure = accepted && outcome.failure.kind === "unreachable" ? BROKEN_STREAM : outcome.failure;
    return { ending: "failed", failure, text, tokens: accepted ? answer.tokens : NO_TOKENS };
  }
  const tokens = outcome.midTry ? answer.tokens : NO_TOKENS;
  if (outcome.ending === "aborted") return { ending: "aborted", text, tokens };
  if (text.trim()) return { ending: "cut-off", by: "time", text, tokens };
  return { ending: "failed", failure: outcome.failure, text: "", tokens };
}

function conclude(answer: Answer): ModelResult {
  const { text, tokens, finish } = answer;
  const failure = findFailure(answer);
  if (failure) return { ending: "failed", failure, text: text.trim() && text, tokens };
  if (answer.tooLong) return { ending: "cut-off", by: "length", text, tokens };
  if (finish?.finishReason === "length") return { ending: "cut-off", by: "model", text, tokens };
  return { ending: "complete", text, tokens };
}

function findFailure({ text, tooLong, reasoned, finish }: Answer): ModelFailure | null {
  const { finishReason: reason = "other", rawFinishReason: raw } = finish ?? {};
  // "other" with no reason of the server's own is how the SDK reports a stream that just stopped.
  if (!tooLong && (reason === "error" || raw === "error" || (reason === "other" && !raw)))
    return BROKEN_STREAM;
  if (reason === "content-filter") {
    return { kind: "rejected", message: "The provider's content filter stopped the answer." };
  }
  if (text.trim()) return null;
  const message =
    reason === "length" && reasoned
      ? "The model spent its whole allowance on reasoning and gave no answer."
      : "The model gave an empty answer.";
  return { kind: "empty", message };
}
