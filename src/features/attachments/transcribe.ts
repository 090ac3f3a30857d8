import { createHash } from "node:crypto";
import { withDbRetry } from "../../db/retry.js";
import { askerOf, type RequestContext } from "../../engine/request-context.js";
import { CallRefused } from "../../usage/budgets.js";

const TIME_MS = 60_000;

/**
 * Rejects a transcript of silence, for which servers return nothing, dots, or a marker such as
 * "[BLANK_AUDIO]", and Whisper returns "you".
 */
const heard = (text: string): { text: string } | { why: string } =>
  /^(you)*$/i.test(text.replace(/\[[^[\]]*\]|[^\p{L}\p{N}]/gu, ""))
    ? { why: "no speech was heard in it" }
    : { text };

const because = (reason: string): { why: string } => ({
  why: `it was not transcribed. ${reason.replace(/\.$/, "")}`,
});

/**
 * Transcribes a voice clip at the asker's expense, or returns the reason that it could not. The transcript is
 * stored with the request, so a replay does not pay again. `beforePaying` may throw to prevent the call.
 */
export async function transcribeClip(
  ctx: RequestContext,
  audio: Uint8Array,
  beforePaying: () => Promise<void>,
): Promise<{ text: string } | { why: string }> {
  const { config, gate, store } = ctx.services;
  const id = config.transcriptionModel;
  if (!id) return { why: "I cannot listen to clips, since TRANSCRIPTION_MODEL is not set" };
  const clip = createHash("sha256").update(audio).digest("hex");
  const earlier = await store.requests.getHeard(ctx.id, clip);
  if (earlier !== undefined) return heard(earlier);

  await beforePaying();
  try {
    const result = await gate.transcribe(askerOf(ctx), id, {
      audio,
      timeoutMs: TIME_MS,
      signal: new AbortController().signal,
    });
    if (result.ending === "failed")
      return because([result.failure.message, result.failure.detail].filter(Boolean).join(" "));
    await withDbRetry(() => store.requests.keepHeard(ctx.id, clip, result.text));
    return heard(result.text);
  } catch (error) {
    if (error instanceof CallRefused) return because(error.message);
    throw error;
  }
}
