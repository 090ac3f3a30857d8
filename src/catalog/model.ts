import type { CallableModel, TokenCounts } from "../llm/types.js";

export const MODEL_STATUSES = ["active", "beta", "deprecated"] as const;

export interface CatalogModel extends CallableModel {
  /** `provider:name` */
  id: string;
  name: string;
  description?: string;
  contextWindow: number;
  /** US dollars per million tokens. Unset is unknown, not free. */
  inputPrice?: number;
  outputPrice?: number;
  /** Unset, cached tokens cost what input does, and reasoning tokens what output does. */
  cachedPrice?: number;
  reasoningPrice?: number;
  vision: boolean;
  local: boolean;
  status: (typeof MODEL_STATUSES)[number];
}

export const isPriced = (model: CatalogModel): boolean =>
  model.inputPrice !== undefined && model.outputPrice !== undefined;

export function costOf(model: CatalogModel, tokens: Omit<TokenCounts, "estimated">): number | null {
  const { inputPrice, outputPrice } = model;
  if (inputPrice === undefined || outputPrice === undefined) return null;
  const perMillion =
    (tokens.input - tokens.cached) * inputPrice +
    tokens.cached * (model.cachedPrice ?? inputPrice) +
    (tokens.output - tokens.reasoning) * outputPrice +
    tokens.reasoning * (model.reasoningPrice ?? outputPrice);
  return perMillion / 1e6;
}

/** A price to compare models by: chat reads about three tokens for each one it writes. */
export function blendedPrice(model: CatalogModel): number | null {
  return costOf(model, { input: 750_000, output: 250_000, cached: 0, reasoning: 0 });
}

/** The part of the window that is kept for the reply. */
export function replyAllowance(model: CatalogModel): number {
  return Math.max(1, Math.min(8192, Math.floor(model.contextWindow / 8)));
}

/** What a prompt may take. A tenth is held back because token counts are estimates. */
export function promptAllowance(model: CatalogModel): number {
  return Math.floor((model.contextWindow - replyAllowance(model)) * 0.9);
}
