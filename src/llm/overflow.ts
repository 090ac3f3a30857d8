import type { ModelFailure } from "./types.js";

/** The phrases with which providers report that a prompt is too long. */
const TOO_LONG = [
  /(prompt|input) (is )?too long/, // Anthropic, Bedrock, Ollama
  /context_length_exceeded|exceed_context_size|model_max_prompt_tokens_exceeded/,
  /maximum (context|prompt|model) length/, // OpenAI, OpenRouter, vLLM, DeepSeek, Mistral, xAI
  /exceeds? (the )?(available |model's )?context (window|size|limit|length)/, // OpenAI, llama.cpp, Ollama
  /input token count.{0,40}exceeds/, // Google
  /input tokens exceed|exceeded model token limit|reduce the length of the messages/, // OpenAI, Moonshot, Groq
  /context length of only|greater than the context length/, // LM Studio
  /request too large.{0,200}tokens per min/, // The prompt exceeds a whole minute's quota, so waiting is no use.
];

/** Patterns that capture the model's token limit. The first match wins. */
const LIMIT = [
  /n_ctx\W{1,4}(\d+)/,
  /(?:(?:context|prompt|model) (?:length|window|size)|configured limit|token limit)(?: is| of only| of|:)? \(?(\d+)/,
  /\d (?:tokens )?> (\d+)/,
  /tokens allowed \(?(\d+)/,
  /(\d+) maximum context length/,
  /\(tpm\): limit (\d+)/,
];
/**
 * Patterns that capture the prompt's size. The first match wins, and totals come last because they may
 * include the reply.
 */
const SENT = [
  /n_prompt_tokens\W{1,4}(\d+)/,
  /(\d+) (?:in the messages|in your prompt|of text input|input tokens)/,
  /(?:too long:|context limit:|resulted in|contains|token count|requested tokens|request|prompt \(length) \(?(\d+)/,
];

/**
 * Returns undefined unless the error text says that the prompt was too long. Otherwise returns the token
 * limit and the prompt's size, as far as the text gives them.
 */
export function overflowIn(said: string): ModelFailure["overflow"] {
  const words = said.toLowerCase().replace(/(?<=\d),(?=\d{3}\b)/g, "");
  if (!TOO_LONG.some((pattern) => pattern.test(words))) return undefined;
  const figure = (patterns: RegExp[]): number | undefined =>
    patterns.map((pattern) => Number(pattern.exec(words)?.[1])).find((tokens) => tokens > 0);
  return { limit: figure(LIMIT), sent: figure(SENT) };
}
