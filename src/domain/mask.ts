import type { CatalogModel } from "./model.js";

const MASK = "[hidden]";
const NAMES = String.raw`(?:chat ?)?gpt|openai|claude|anthropic|gemini|gemma|bard|deepmind|google|llama|meta|mistral|mixtral|qwen|tongyi|alibaba|deepseek|grok|xai|x\.ai|kimi|moonshot|glm|zhipu|phi|microsoft|copilot|cohere|nemotron|nvidia|perplexity|minimax|smollm|hugging ?face|granite|ibm|amazon|nova`;
/** A version and a tier, which give a model away as well as its name does. */
const VERSION = String.raw`(?:[ -]?(?:\d+(?:[.:-]\d+)*[a-z]{0,2}|opus|sonnet|haiku|flash|pro|mini|lite|turbo|cloud|ai|r1|v\d)(?![a-z]))*`;
const OF_ITSELF =
  /\b(?:i am|i['’]m|i was|my (?:name|creators?|makers?|developers?|model)|as an? (?:ai|assistant|(?:large )?language model)|(?:made|built|created|trained|developed) me|je suis|ich bin|soy|sou|sono)\b|(?:^|\s)я\s|我是|我叫|私は|저는/i;
const SENTENCE = /(?:[^.!?。\n]|\.(?=\w))+/g;

/** Hides models' and makers' names in the sentences where a model speaks of itself. Elsewhere they are its subject. */
export function maskSelf(text: string, { name, upstreamId }: CatalogModel): string {
  const own = [upstreamId, name].map((word) => word.replace(/[$()*+./?[\\\]^{|}]/g, "\\$&"));
  const names = new RegExp(`(?<![a-z])(?:${[...own, NAMES].join("|")})(?![a-z])${VERSION}`, "gi");
  return text.replace(SENTENCE, (sentence) =>
    OF_ITSELF.test(sentence) ? sentence.replace(names, MASK) : sentence,
  );
}

/** For text that is still growing: its last word may be half a name, so it waits. */
export const maskDraft = (draft: string, model: CatalogModel): string =>
  maskSelf(draft.slice(0, draft.length - (/[a-z]*$/i.exec(draft.slice(-30))?.[0].length ?? 0)), model);
