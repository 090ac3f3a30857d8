import type { ModelFailure } from "./types.js";

/** The phrases with which providers report that a prompt is too long. */
const OVERFLOW_PATTERNS = [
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
const LIMIT_PATTERNS = [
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
const PROMPT_SIZE_PATTERNS = [
  /n_prompt_tokens\W{1,4}(\d+)/,
  /(\d+) (?:in the messages|in your prompt|of text input|input tokens)/,
  /(?:too long:|context limit:|resulted in|contains|token count|requested tokens|request|prompt \(length) \(?(\d+)/,
];

/**
 * Returns undefined unless the error text says that the prompt was too long. Otherwise returns the token
 * limit and the prompt's size, as far as the text gives them.
 */
export function parseOverflow(errorText: string): ModelFailure["overflow"] {
  const normalized = errorText.toLowerCase().replace(/(?<=\d),(?=\d{3}\b)/g, "");
  if (!OVERFLOW_PATTERNS.some((pattern) => pattern.test(normalized))) return undefined;
  const firstNumber = (patterns: RegExp[]): number | undefined =>
    patterns.map((pattern) => Number(pattern.exec(normalized)?.[1])).find((tokens) => tokens > 0);
  return { limit: firstNumber(LIMIT_PATTERNS), sent: firstNumber(PROMPT_SIZE_PATTERNS) };
}
