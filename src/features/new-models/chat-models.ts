import { UNSUPPORTED_MODEL_NAMES } from "../../catalog/model-properties.js";
import type { ProviderFacts } from "../../catalog/provider-facts.js";
import { type CatalogModel, isChatModel } from "../../domain/model.js";

/**
 * The names of models that do not chat, and for which the catalogue has no kind of their own. Most providers'
 * lists say nothing of what a model does, so its name has to tell. More names are ruled out here than in
 * discovery, because a wrong guess here costs only a notice, and there it would take a model from the team.
 */
const OTHER_MODEL_NAMES = [
  UNSUPPORTED_MODEL_NAMES,
  // Speech, music and live conversation.
  /\b(stt|asr|live|voice)\b|audio|speech|realtime|lyria|orpheus|kokoro|parakeet/i,
  // Pictures and video.
  /\b(image|video|sora|veo\d*|sdxl|ocr)\b/i,
  // Models that score or classify a text.
  /(\b|\d|llama|nemo|safe|wild)guard|classifier|\b(reward|aqa)\b/i,
  // Models that only complete a text, or only work with a tool of their maker's.
  /davinci|babbage|gpt-3\.5-turbo-instruct|computer-use|deep-research/i,
];

/**
 * Returns the models that can answer in chat. A model's name decides only if its provider does not report its
 * kind, as Ollama does.
 */
export async function keepChatModels(facts: ProviderFacts, models: CatalogModel[]): Promise<CatalogModel[]> {
  await facts.refresh(models);
  return models.filter(
    (model) => isChatModel(facts.apply(model)) && (facts.getFacts(model).kind || !hasOtherModelName(model)),
  );
}

function hasOtherModelName({ upstreamId }: CatalogModel): boolean {
  // An underscore separates words in a name, but not for `\b`.
  return OTHER_MODEL_NAMES.some((names) => names.test(upstreamId.replaceAll("_", "-")));
}
