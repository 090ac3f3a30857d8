import { describeTranscriber } from "../../catalog/base-catalog.js";
import { payerOf } from "../../engine/admit.js";
import type { Call } from "../../engine/call.js";
import { CallRefused } from "../../usage/budgets.js";

const TIME_MS = 60_000;

/** For silence, servers write nothing, dots, or a marker such as "[BLANK_AUDIO]". Whisper writes "you". */
const hasSpeech = (text: string): boolean =>
  !/^(you)*$/i.test(text.replace(/\[[^[\]]*\]|[^\p{L}\p{N}]/gu, ""));

const because = (reason: string): { why: string } => ({
  why: `it was not transcribed. ${reason.replace(/\.$/, "")}`,
});

/** What is said in a clip, or why that is not known. The asker pays. */
export async function transcribe(call: Call, audio: Uint8Array): Promise<{ text: string } | { why: string }> {
  const { config, meter } = call.services;
  const id = config.transcriptionModel;
  if (!id) return { why: "I cannot listen to clips, since TRANSCRIPTION_MODEL is not set" };
  const [catalog, settings] = await Promise.all([call.catalog(), call.settings()]);
  try {
    const result = await meter.transcribe(payerOf(call), settings, {
      model: describeTranscriber(id, catalog.byId(id)),
      audio,
      timeoutMs: TIME_MS,
      signal: new AbortController().signal,
    });
    if (result.ending === "failed")
      return because([result.failure.message, result.failure.detail].filter(Boolean).join(" "));
    return hasSpeech(result.text) ? { text: result.text } : { why: "no speech was heard in it" };
  } catch (error) {
    if (error instanceof CallRefused) return because(error.message);
    throw error;
  }
}
