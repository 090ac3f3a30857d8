import type { ProviderFacts } from "../../catalog/provider-facts.js";
import { type CatalogModel, isChatModel } from "../../domain/model.js";

/**
 * The names of models that do not chat, and for which the catalogue has no kind of their own. Most providers'
 * lists say nothing of what a model does, so its name has to tell.
 */
const OTHER_MODEL_NAMES = [
  // Speech, music and live conversation.
  /\b(tts|stt|asr|live|voice)\b|audio|speech|realtime|lyria|orpheus|kokoro|parakeet/i,
  // Pictures and video.
  /\b(image|video|sora|veo\d*|sdxl|ocr)\b/i,
  // Models that score or classify a text.
  /rerank|moderation|guard|classifier|\b(reward|aqa)\b/i,
  // Models that only complete a text, or only work with a tool of their maker's.
  /davinci|babbage|gpt-3\.5-turbo-instruct|computer-use|deep-research/i,
];

/**
 * Returns the models that can answer in chat. It asks their providers, since Ollama knows each model's kind.
 */
export async function keepChatModels(facts: ProviderFacts, models: CatalogModel[]): Promise<CatalogModel[]> {
  const candidates = models.filter(
    // An underscore separates words in a name, but not for `\b`.
    ({ upstreamId }) => !OTHER_MODEL_NAMES.some((names) => names.test(upstreamId.replaceAll("_", "-"))),
  );
  await facts.refresh(candidates);
  return candidates.filter((model) => isChatModel(facts.apply(model)));
}
