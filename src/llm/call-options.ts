import type { SharedV3ProviderOptions } from "@ai-sdk/provider";
import type { CallSettings, ModelMessage, Prompt } from "ai";
import type { Turn } from "../domain/prompt.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import type { CallableModel, ModelCall } from "./types.js";

/** Older Claude and Gemini models take a number of tokens to think in, and refuse a level. */
const THINKING_BUDGETS = { low: 1_024, medium: 8_192, high: 24_576 } as const;
const TAKES_BUDGET = /claude-3|claude-[a-z]+-4(-[015])?(-\d{8}|-latest)?$|gemini-2/;

type CallOptions = Prompt & CallSettings & { providerOptions: SharedV3ProviderOptions };

export function toCallOptions(call: ModelCall, api: ProviderSettings["api"]): CallOptions {
  return {
    system: call.system || undefined,
    messages: call.turns.map(toMessage),
    maxOutputTokens: call.maxOutputTokens,
    temperature: call.model.temperature,
    providerOptions: providerOptions(call.model, api),
  };
}

function toMessage({ role, text, images = [] }: Turn): ModelMessage {
  if (role === "assistant" || images.length === 0) return { role, content: text };
  const files = images.map(({ mediaType, data }) => ({ type: "file" as const, mediaType, data }));
  // Anthropic refuses an empty text block.
  return { role, content: text.trim() ? [{ type: "text", text }, ...files] : files };
}

function providerOptions(model: CallableModel, api: ProviderSettings["api"]): SharedV3ProviderOptions {
  const effort = model.reasoningEffort;
  // The Responses API keeps every conversation unless it is told not to.
  if (!effort) return api === "openai" ? { openai: { store: false } } : {};

  const budget = TAKES_BUDGET.test(model.upstreamId) ? THINKING_BUDGETS[effort] : null;
  switch (api) {
    case "openai":
      // Unforced, the SDK drops the effort for a model that is newer than it is.
      return {
        openai: { store: false, reasoningEffort: effort, forceReasoning: true, reasoningSummary: null },
      };
    case "anthropic":
      return {
        anthropic: budget
          ? { thinking: { type: "enabled", budgetTokens: budget } }
          : { thinking: { type: "adaptive" }, effort },
      };
    case "google":
      return { google: { thinkingConfig: budget ? { thinkingBudget: budget } : { thinkingLevel: effort } } };
    default:
      return { openaiCompatible: { reasoningEffort: effort } };
  }
}
