import type { CatalogModel } from "./model.js";

const MASK = "[hidden]";
const NAMES = String.raw`(?:chat ?)?gpt|openai|claude|anthropic|gemini|gemma|bard|deepmind|google|llama|meta|mistral|mixtral|qwen|tongyi|alibaba|deepseek|grok|xai|x\.ai|kimi|moonshot|glm|zhipu|phi|microsoft|copilot|cohere|nemotron|nvidia|perplexity|minimax|smollm|hugging ?face|granite|ibm|amazon|nova`;
/** A version and a tier, which give a model away as well as its name does. */
const VERSION = String.raw`(?:[ -]?(?:\d+(?:[.:-]\d+)*[a-z]{0,2}|opus|sonnet|haiku|flash|pro|mini|lite|turbo|cloud|ai|r1|v\d)(?![a-z]))*`;
const OF_ITSELF =
  /\b(?:i am|i['’]m|i was|my (?:name|creators?|makers?|developers?|model)|as an? (?:ai|assistant|(?:large )?language model)|(?:made|built|created|trained|developed) me|je suis|ich bin|soy|sou|sono)\b|(?:^|\s)я\s|我是|我叫|私は|저는/i;
const INTRODUCTION = new RegExp(
  String.raw`^\W*(?:(?:as|this is|it['’]s) (?:${NAMES})${VERSION}\s*(?:,|$)|(?:${NAMES})${VERSION} here\b)`,
  "i",
);
const ANY_NAME = new RegExp(`(?<![a-z])(?:${NAMES})(?![a-z])`, "i");
const SENTENCE = /(?:[^.!?。\n]|\.(?=\w))+/g;

/** Hides models' and makers' names in the sentences where a model speaks of itself. Elsewhere they are its subject. */
export function maskSelf(text: string, { name, upstreamId }: CatalogModel): string {
  const own = [upstreamId, name].map((word) => word.replace(/[$()*+./?[\\\]^{|}]/g, "\\$&"));
  const names = new RegExp(`(?<![a-z])(?:${[...own, NAMES].join("|")})(?![a-z])${VERSION}`, "gi");
  return text.replace(SENTENCE, (sentence) =>
    OF_ITSELF.test(sentence) || INTRODUCTION.test(sentence) ? sentence.replace(names, MASK) : sentence,
  );
}

/** For text that is still growing. Its last word may be half a name, and a name waits until its sentence is whole. */
export function maskDraft(draft: string, model: CatalogModel): string {
  const sentence = Math.max(...[". ", "!", "?", "。", "\n"].map((mark) => draft.lastIndexOf(mark))) + 1;
  const name = draft.slice(sentence).search(ANY_NAME);
  const word = /[a-z]*$/i.exec(draft.slice(-30))?.[0].length ?? 0;
  return maskSelf(draft.slice(0, name < 0 ? draft.length - word : sentence + name), model);
}
