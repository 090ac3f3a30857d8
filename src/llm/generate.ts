import { setTimeout as sleep } from "node:timers/promises";
import { LIMITS } from "../domain/limits.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import { backOffMs } from "../support/async.js";
import { Answer, NO_TOKENS } from "./answer.js";
import { toCallOptions } from "./call-options.js";
import { BROKEN_STREAM, diagnose, timedOut } from "./failures.js";
import type { ModelCall, ModelFailure, ModelResult, StreamingModel } from "./types.js";

const MAX_TRIES = 3;
const MAX_BACK_OFF_MS = 4_000;

/** One call, with its retries, its time limit and the caller's wish to stop. */
export async function generate(
  call: ModelCall,
  model: StreamingModel,
  provider: ProviderSettings,
): Promise<ModelResult> {
  const limitMs = call.timeoutMs ?? LIMITS.answerMinutes * 60_000;
  const deadline = Date.now() + limitMs;
  const upstream = new AbortController();
  const hangUp = (): void => upstream.abort();
  const timer = setTimeout(hangUp, limitMs);
  call.signal.addEventListener("abort", hangUp);

  const interrupted = ({ text, tokens }: Pick<ModelResult, "text" | "tokens">): ModelResult => {
    if (call.signal.aborted) return { ending: "aborted", text, tokens };
    if (text.trim()) return { ending: "cut-off", by: "time", text, tokens };
    return { ending: "failed", failure: timedOut(limitMs), text: "", tokens };
  };

  try {
    const options = { ...toCallOptions(call, provider.api), abortSignal: upstream.signal };
    for (let tries = 1; !call.signal.aborted && !upstream.signal.aborted; tries++) {
      const answer = new Answer(call);
      let accepted = false;
      try {
        const { stream } = await model.doStream(options);
        accepted = true;
        await answer.read(stream);
        return conclude(answer);
      } catch (error) {
        if (upstream.signal.aborted) return interrupted(answer);
        const { failure, retryAfterMs } = diagnose(error, provider);
        const waitMs = Math.max(retryAfterMs ?? Number.POSITIVE_INFINITY, backOffMs(tries, MAX_BACK_OFF_MS));
        if (answer.begun || tries === MAX_TRIES || Date.now() + waitMs >= deadline) {
          return {
            ending: "failed",
            failure: accepted && failure.kind === "unreachable" ? BROKEN_STREAM : failure,
            text: answer.text,
            tokens: accepted ? answer.tokens : NO_TOKENS,
          };
        }
        await sleep(waitMs, undefined, { signal: upstream.signal }).catch(() => {});
      }
    }
    return interrupted({ text: "", tokens: NO_TOKENS });
  } finally {
    clearTimeout(timer);
    call.signal.removeEventListener("abort", hangUp);
    // A stream that was left unread would go on costing money.
    hangUp();
  }
}

function conclude(answer: Answer): ModelResult {
  const { text, tokens, finishReason } = answer;
  const failure = findFailure(answer);
  if (failure) return { ending: "failed", failure, text: text.trim() && text, tokens };
  if (answer.tooLong) return { ending: "cut-off", by: "length", text, tokens };
  if (finishReason?.unified === "length") return { ending: "cut-off", by: "model", text, tokens };
  return { ending: "complete", text, tokens };
}

function findFailure({ text, tooLong, reasoned, finishReason }: Answer): ModelFailure | null {
  const { unified = "other", raw } = finishReason ?? {};
  // "other" with no reason of the server's own is how the SDK reports a stream that just stopped.
  if (!tooLong && (unified === "error" || raw === "error" || (unified === "other" && !raw)))
    return BROKEN_STREAM;
  if (unified === "content-filter") {
    return { kind: "rejected", message: "The provider's content filter stopped the answer." };
  }
  if (text.trim()) return null;
  const message =
    unified === "length" && reasoned
      ? "The model spent its whole allowance on reasoning and gave no answer."
      : "The model gave an empty answer.";
  return { kind: "empty", message };
}
