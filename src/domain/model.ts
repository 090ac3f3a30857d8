import { z } from "zod";
import type { TokenCounts } from "./token-counts.js";

export const REASONING_EFFORTS = ["none", "low", "medium", "high"] as const;
export const MODEL_KINDS = ["chat", "image", "embedding", "transcription"] as const;
export type ModelKind = (typeof MODEL_KINDS)[number];
export const MODEL_STATUSES = ["active", "beta", "deprecated"] as const;

/** Always offered and never stored: the router picks a model for each request. */
export const AUTO = "auto";

const price = z.number().min(0).optional();
/** Where a figure came from. Only an admin's stays as it was stored. */
const source = z.enum(["admin", "provider", "library", "guess"]).optional();
const label = z.boolean().optional();

export const modelSchema = z.object({
  /** `provider:name` */
  id: z.string(),
  provider: z.string(),
  upstreamId: z.string().min(1),
  name: z.string(),
  description: z.string().optional(),
  /** Stored only where an admin has set it. Otherwise it is inferred each time the row is read. */
  kind: z.enum(MODEL_KINDS).optional(),
  contextWindow: z.int().positive(),
  windowSource: source,
  /** An admin's window, where `contextWindow` is the smaller one that the server has loaded. */
  statedWindow: z.int().positive().optional(),
  /** Set where a provider takes less input than its window leaves room for. */
  maxInputTokens: z.int().positive().optional(),
  maxOutputTokens: z.int().positive().optional(),
  /** US dollars per million tokens. Unset is unknown, not free. */
  inputPrice: price,
  outputPrice: price,
  /** Unset, cached tokens cost what input does, and reasoning tokens what output does. */
  cachedPrice: price,
  reasoningPrice: price,
  /** US dollars a call, for what is not priced by the token: a picture, or a search. */
  callPrice: price,
  /** Its prices are 0 because it runs on Ollama's own machine, and not because anyone said so. */
  selfHosted: label,
  /** Whether it takes images: to read them or, if it draws, to edit them. */
  vision: z.boolean(),
  visionSource: source,
  /** Whether it can call tools. */
  tools: label,
  toolsSource: source,
  reasoningEffort: z.enum(REASONING_EFFORTS).optional(),
  temperature: z.number().min(0).max(2).optional(),
  benchmarks: z.string().optional(),
  local: z.boolean(),
  localSource: source,
  /** Nobody named it: its server lists it. */
  found: label,
  /** Ollama loads it, and cuts a prompt that is too long in silence. */
  onOllama: label,
  notInstalled: label,
  /** The server's own name for the model that answers to `upstreamId`. */
  servedAs: z.string().optional(),
  status: z.enum(MODEL_STATUSES),
  pro: label,
  internal: label,
  experimental: label,
});

export type CatalogModel = z.infer<typeof modelSchema>;

/** What a provider says of a model. */
export interface ModelFacts extends Pick<CatalogModel, "kind" | "onOllama" | "notInstalled" | "servedAs"> {
  window?: number;
  vision?: boolean;
  tools?: boolean;
  parameterCount?: number;
  /** Ollama passes its prompts on to another host. */
  remote?: boolean;
}

/** What Ollama loads with less than 24 GiB of video memory. */
export const OLLAMA_WINDOW = 4096;

export const isChatModel = ({ kind = "chat" }: CatalogModel): boolean => kind === "chat";

export const isImageModel = ({ kind }: CatalogModel): boolean => kind === "image";

export const isPriced = (model: CatalogModel): boolean =>
  model.callPrice !== undefined || (model.inputPrice !== undefined && model.outputPrice !== undefined);

/** At the row's own flat prices. What a call is charged, with tiers and cache writes, is `callCost`. */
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

/**
 * A price to choose models by: chat reads about three tokens for each one it writes. That a model happens to run on
 * the team's own machine is no reason to hand it work.
 */
export function blendedPrice(model: CatalogModel): number | null {
  if (model.selfHosted) return null;
  return costOf(model, { input: 750_000, output: 250_000, cached: 0, reasoning: 0 });
}

export function sortByPrice(models: CatalogModel[]): CatalogModel[] {
  const priceOf = (model: CatalogModel): number => blendedPrice(model) ?? Number.MAX_VALUE;
  return models.toSorted((a, b) => priceOf(a) - priceOf(b));
}

export const cheapest = (models: CatalogModel[]): CatalogModel | undefined => sortByPrice(models)[0];

/** The longest reply that is planned for, unless an admin has set the model's own limit. */
const longestReply = (model: CatalogModel): number => model.maxOutputTokens ?? 8192;

/** The part of the window that is kept for the reply. */
export function replyAllowance(model: CatalogModel): number {
  return Math.max(1, Math.min(longestReply(model), Math.floor(model.contextWindow / 8)));
}

/** What a prompt may take. A tenth is held back because token counts are estimates. */
export function promptAllowance(model: CatalogModel): number {
  const room = model.contextWindow - replyAllowance(model);
  return Math.floor(Math.min(room, model.maxInputTokens ?? room) * 0.9);
}

export interface Access {
  admin: boolean;
  pro: boolean;
}

/** Whether a server answers to both names with one model. */
export const areSameServedModel = (a: CatalogModel, b: CatalogModel): boolean =>
  a.provider === b.provider &&
  a.upstreamId !== b.upstreamId &&
  a.servedAs !== undefined &&
  a.servedAs === b.servedAs;
