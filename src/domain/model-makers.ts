export interface ModelMaker {
  /** The maker's own names, and those of its model families. */
  names: string[];
  /**
   * Names of single models that are also ordinary words, such as "Sonnet". Such a name is hidden only if one
   * of the compared models has it.
   */
  variants?: string[];
}

/**
 * Well-known makers of language models, whose names are hidden in the answers of a blind comparison. Case and
 * separators do not matter: "Open AI" also stands for "openai".
 */
export const MODEL_MAKERS: ModelMaker[] = [
  { names: ["Open AI", "Chat GPT", "GPT"], variants: ["o1", "o3", "o4", "Codex"] },
  { names: ["Anthropic", "Claude"], variants: ["Opus", "Sonnet", "Haiku"] },
  { names: ["Google", "Deep Mind", "Gemini", "Gemma", "Bard", "谷歌"] },
  { names: ["Meta", "Llama", "Code Llama"] },
  { names: ["Mistral", "Mixtral", "Ministral", "Magistral", "Codestral", "Devstral", "Pixtral"] },
  { names: ["Alibaba", "Qwen", "QwQ", "Tongyi", "阿里巴巴", "阿里云", "通义千问", "千问"] },
  { names: ["Deep Seek", "深度求索"] },
  { names: ["x AI", "Grok"] },
  { names: ["Moonshot", "Kimi", "月之暗面"] },
  { names: ["Zhipu", "Z AI", "GLM", "Chat GLM", "智谱"] },
  { names: ["Microsoft", "Phi", "Copilot"] },
  { names: ["Cohere"], variants: ["Command R", "Command A", "Aya"] },
  { names: ["NVIDIA", "Nemotron"] },
  { names: ["Perplexity"], variants: ["Sonar"] },
  { names: ["MiniMax"] },
  { names: ["Hugging Face", "SmolLM"] },
  { names: ["IBM", "Granite"] },
  { names: ["Amazon", "Nova"] },
];

/**
 * Names that are also ordinary words or code, as in `<meta>` and "run the command a second time". In lower
 * case and without a version they are not hidden.
 */
export const NAMES_THAT_ARE_WORDS = [
  ..."meta phi nova granite minimax bard opus sonnet haiku sonar".split(" "),
  "command a",
];

/** Words that follow a model's name to tell its size or edition, as in "Gemini 3 Pro" and "Mistral AI". */
export const MODEL_TIERS =
  "opus sonnet haiku flash pro mini nano lite turbo large medium small nemo cloud ai".split(" ");
