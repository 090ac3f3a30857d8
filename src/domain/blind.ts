import type { Message } from "./message.js";
import type { CatalogModel } from "./model.js";

const MASK = "[hidden]";
const NAMES = String.raw`(?:chat ?)?gpt|openai|claude|anthropic|gemini|gemma|bard|deepmind|google|llama|meta|mistral|mixtral|qwen|tongyi|alibaba|deepseek|grok|xai|x\.ai|kimi|moonshot|glm|zhipu|phi|microsoft|copilot|cohere|nemotron|nvidia|perplexity|minimax|smollm|hugging ?face|granite|ibm|amazon|nova`;
/** A version and a tier, which give a model away as well as its name does. The bounds keep a long number from being tried in every split. */
const VERSION = String.raw`(?:[ -]?(?:\d+(?!\d)(?:[.:-]\d+(?!\d)){0,3}[a-z]{0,2}|opus|sonnet|haiku|flash|pro|mini|lite|turbo|cloud|ai|r1|v\d)(?![a-z])){0,5}`;
const I_AM = String.raw`\b(?:i am|i['’]m|my name is|je suis|ich bin|soy|sou|sono)\s`;
/** Languages with no article, by which to tell "I am a model" from "I use the model". */
const RUSSIAN_I = String.raw`(?:^|\s)я\s`;
const ASIAN_I = "(?:我是|我叫|私は|저는)";
const GAP = String.raw`[^\p{L}\p{N}]`;
const BEFORE_NAME =
  "not|actually|just|still|indeed|called|named|known as|based on|powered by|running on|the|(?:an? )?(?:version|instance|member|part) of";
/** Adverbs, or a name that is not on the list, as in "I am Le Chat, a model". An apology begins another clause. */
const BEFORE_ARTICLE = String.raw`(?:(?:not|just|still|also|indeed|nur|juste|solo|one of|nothing (?:but|more than)|\p{L}+ly|(?!sorry|afraid|sure|glad)(?:\S{1,15} )?\S{1,30},) ){0,2}`;
const ARTICLE = String.raw`\**(?:(?:an?|the|your|eine?|dein|une?|una|uma?) |un['’])`;
/** The words between an article and its noun. A preposition or a conjunction would begin another phrase. */
const QUALITIES = String.raw`(?:(?!(?:of|for|to|at|in|on|with|from|about|that|which|who|the|an?) )[\p{L}\p{N}*'’.-]+,? ){0,5}[\p{L}*-]{0,20}`;
/** An AI researcher, or an assistant at a company, is a person. */
const MACHINE = String.raw`(?:mod[eè]l|intelligen|inteligen|neural|модел|нейросет|ассистент|模型|助手|人工|モデル|アシスタント|모델|\b(?:ai|ki|ia|llm|(?:chat)?bot|assist[ae]nte?|asistente)\b)(?! (?:at|research|engineer|scien|manager|professor|director|student))`;
/** Where it opens a clause, so not "use Copilot as an assistant". */
const AS_MACHINE = String.raw`(?:^|[,;:—]|\b(?:but|and|that)\b)\W{0,5}as an? ${QUALITIES}${MACHINE}`;
const MADE =
  "(?:made(?! (?:redundant|aware))|built|created|(?:pre-?)?trained|fine-?tuned|developed|designed)";

/** A sentence in which a model says what it is, as opposed to any that begins with "I am". */
const ofItself = (names: string): RegExp =>
  new RegExp(
    [
      `(?:${I_AM}|${RUSSIAN_I}|${ASIAN_I})${GAP}*(?:(?:${BEFORE_NAME})${GAP}+)*(?:${names})(?![a-z])`,
      `${I_AM}${BEFORE_ARTICLE}${ARTICLE}${QUALITIES}${MACHINE}`,
      String.raw`${I_AM}${BEFORE_ARTICLE}${ARTICLE}(?:\p{L}+ )?(?:${names})${VERSION}(?: product| creation|\s*(?:,|$))`,
      String.raw`${RUSSIAN_I}${GAP}*(?:(?:просто|\p{L}+(?:ая|[ыио]й)) )*(?:ии-)?${MACHINE}|${ASIAN_I}.{0,40}?${MACHINE}`,
      String.raw`${AS_MACHINE}(?:[^,]{0,80}(?:,\s*|\b)(?:i|my)\b|[^,]{0,30} (?:by|from) (?:${names}))`,
      String.raw`(?:\bmy \w+ |^\W*)as an? (?:${names})\S* ${MACHINE}`,
      String.raw`\bi(?: was| am|['’]m| have been) (?:\w+ )?${MADE}\b|\b${MADE} me\b(?! (?:an?|the)\b)`,
      String.raw`\bmy (?:creators?|makers?|developers?|underlying model|model (?:is|name|version))\b`,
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
