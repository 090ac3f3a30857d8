import { createHash } from "node:crypto";
import { withDbRetry } from "../../db/retry.js";
import { askerOf, type RequestContext } from "../../engine/request-context.js";
import { CallRefusedError } from "../../usage/refusals.js";

const TIMEOUT_MS = 60_000;

/**
 * Rejects a transcript of silence, for which servers return nothing, dots, or a marker such as
 * "[BLANK_AUDIO]", and Whisper returns "you".
 */
const rejectSilence = (text: string): { text: string } | { why: string } =>
  /^(you)*$/i.test(text.replace(/\[[^[\]]*\]|[^\p{L}\p{N}]/gu, ""))
    ? { why: "no speech was heard in it" }
    : { text };

const notTranscribed = (reason: string): { why: string } => ({
  why: `it was not transcribed. ${reason.replace(/\.$/, "")}`,
});

/**
 * Transcribes a voice clip, billed to the asker, or returns the reason that it could not. The transcript is
 * stored with the request, so running the request again after a crash does not pay twice. `beforePaying` may
 * throw to prevent the call.
 */
export async function transcribeClip(
  ctx: RequestContext,
  audio: Uint8Array,
  beforePaying: () => Promise<void>,
): Promise<{ text: string } | { why: string }> {
  const { config, gate, store } = ctx.services;
  const modelId = config.transcriptionModel;
  if (!modelId) return { why: "I cannot listen to clips, since TRANSCRIPTION_MODEL is not set" };
  const clipHash = createHash("sha256").update(audio).digest("hex");
  const storedTranscript = await store.requests.getTranscript(ctx.id, clipHash);
  if (storedTranscript !== undefined) return rejectSilence(storedTranscript);

  await beforePaying();
  try {
    // The gate checks permissions and budgets, and throws `CallRefusedError` if they forbid the call.
    const result = await gate.transcribe(askerOf(ctx), modelId, {
      audio,
      timeoutMs: TIMEOUT_MS,
      signal: new AbortController().signal,
    });
    if (result.ending === "failed")
      return notTranscribed([result.failure.message, result.failure.detail].filter(Boolean).join(" "));
    await withDbRetry(() => store.requests.saveTranscript(ctx.id, clipHash, result.text));
    return rejectSilence(result.text);
  } catch (error) {
    if (error instanceof CallRefusedError) return notTranscribed(error.message);
    throw error;
  }
}
