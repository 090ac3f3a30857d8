import type { Message } from "./message.js";
import type { CatalogModel } from "./model.js";

const MASK = "[hidden]";
const NAMES = String.raw`(?:chat ?)?gpt|openai|claude|anthropic|gemini|gemma|bard|deepmind|google|llama|meta|mistral|mixtral|qwen|tongyi|alibaba|deepseek|grok|xai|x\.ai|kimi|moonshot|glm|zhipu|phi|microsoft|copilot|cohere|nemotron|nvidia|perplexity|minimax|smollm|hugging ?face|granite|ibm|amazon|nova`;
/** A version and a tier, which give a model away as well as its name does. The bounds keep a long number from being tried in every split. */
const VERSION = String.raw`(?:[ -]?(?:\d+(?!\d)(?:[.:-]\d+(?!\d)){0,3}[a-z]{0,2}|opus|sonnet|haiku|flash|pro|mini|lite|turbo|cloud|ai|r1|v\d)(?![a-z])){0,5}`;
const I_AM = String.raw`(?:\b(?:i am|i['’]m|my name is|je suis|ich bin|soy|sou|sono)\s|(?:^|\s)я\s|我是|我叫|私は|저는)`;
const GAP = String.raw`[^\p{L}\p{N}]`;
const BEFORE_NAME =
  "not|actually|just|still|indeed|called|named|known as|based on|powered by|running on|the|(?:an? )?(?:version|instance|member|part) of";
/** After "I am", a verb: the machine that follows is its object. The second form is Russian. */
const DOING = String.raw`\w+ing\b|\S+(?:ю|у|ла?)\s`;
/** Before the machine, they show that the sentence has turned to another subject. */
const TURNING = String.raw`\b(?:sure|certain|aware|which|what|whether|if|that|about|with|to|fan)\b`;
/** An AI researcher, or an assistant at a company, is a person. */
const MACHINE = String.raw`(?:mod[eè]l|intelligen|inteligen|neural|модел|нейросет|模型|助手|人工|モデル|アシスタント|모델|\b(?:ai|ki|ia|llm|(?:chat)?bot|assist[ae]nte?|asistente)\b)(?! (?:at|research|engineer|scien|manager|professor|director|student))`;
const AS_MACHINE = String.raw`(?<!such )\bas an? [^,]{0,40}?${MACHINE}`;
const MADE =
  "(?:made(?! (?:redundant|aware))|built|created|(?:pre-?)?trained|fine-?tuned|developed|designed)";

/** A sentence in which a model says what it is, as opposed to any that begins with "I am". */
const ofItself = (names: string): RegExp =>
  new RegExp(
    [
      `${I_AM}${GAP}*(?:(?:${BEFORE_NAME})${GAP}+)*(?:${names})(?![a-z])`,
      `${I_AM}(?!${DOING})(?:(?!${TURNING}).){0,40}?${MACHINE}`,
      String.raw`${I_AM}(?:an?|your) (?:\w+ )?(?:${names})${VERSION}(?: product| creation|\s*(?:,|$))`,
      // Not "use Copilot as an assistant", nor "as an assistant, Copilot is what I would pick".
      String.raw`${AS_MACHINE}(?!, (?:${names}))(?:.{0,120}\b(?:i|me|my)\b|[^,]{0,30} (?:by|from) (?:${names}))`,
      String.raw`(?:\bmy \w+ |^\W*)as an? (?:${names})\S* ${MACHINE}`,
      String.raw`\bi(?: was| am|['’]m| have been) (?:\w+ )?${MADE}\b|\b${MADE} me\b(?! (?:an?|the)\b)`,
      String.raw`\bmy (?:creators?\b|makers?\b|developers?\b|underlying model|model(?:[,'’]| (?:is|was|name|version)\b))`,
    ].join("|"),
    "iu",
  );
const INTRODUCTION = new RegExp(
  String.raw`^\W*(?:(?:as|this is|it['’]s) (?:${NAMES})${VERSION}\s*(?:,|$)|(?:${NAMES})${VERSION} here\b)`,
  "i",
);
const ANY_NAME = new RegExp(`(?<![a-z])(?:${NAMES})(?![a-z])`, "i");
const SENTENCE = /(?:[^.!?。\n]|\.(?=\w))+/g;
/** The mark that a provider puts on links, with the sign after it, so that the rest of the address still works. */
const TRACKING =
  /([?&])(?:utm_source|ref)=(?:openai|chatgpt|perplexity|copilot|claude|anthropic|gemini|grok)(?:\.\w+)*(?![\w%+-])(&?)/gi;

/** Hides models' and makers' names in the sentences where a model speaks of itself, and in the marks on its links. */
export function maskSelf(text: string, { name, upstreamId }: CatalogModel): string {
  const names = [
    ...[upstreamId, name].map((word) => word.replace(/[$()*+./?[\\\]^{|}]/g, "\\$&")),
    NAMES,
  ].join("|");
  const [named, itself] = [new RegExp(`(?<![a-z])(?:${names})(?![a-z])${VERSION}`, "gi"), ofItself(names)];
  return text
    .replace(TRACKING, (_, before: string, after: string) => after && before)
    .replace(SENTENCE, (sentence) =>
      itself.test(sentence) || INTRODUCTION.test(sentence) ? sentence.replace(named, MASK) : sentence,
    );
}

/** For text that is still growing. Its last word may be half a name, and a name waits until its sentence is whole. */
export function maskDraft(draft: string, model: CatalogModel): string {
  const sentence = Math.max(...[". ", "!", "?", "。", "\n"].map((mark) => draft.lastIndexOf(mark))) + 1;
  const name = draft.slice(sentence).search(ANY_NAME);
  const word = /[a-z]*$/i.exec(draft.slice(-30))?.[0].length ?? 0;
  return maskSelf(draft.slice(0, name < 0 ? draft.length - word : sentence + name), model);
}

/** What anyone, person or model, may be given of a message. Its text is stored as it was written. */
export function asShown<M extends Message>(message: M): M {
  if (!("blind" in message && message.blind)) return message;
  const { text, draft, model, sources, mixedTools } = message;
  return {
    ...message,
    text: maskSelf(text, model),
    ...(draft && { draft: maskDraft(draft, model) }),
    // Whether and how a model calls tools is a mark of it.
    toolCalls: undefined,
    progress: undefined,
    ...(mixedTools && { sources: sources?.filter(({ found }) => !found) }),
  };
}
