import { z } from "zod";
import type { TokenCounts } from "./token-counts.js";

export const REASONING_EFFORTS = ["none", "low", "medium", "high"] as const;
export type ReasoningEffort = (typeof REASONING_EFFORTS)[number];
export const MODEL_KINDS = ["chat", "image", "embedding", "transcription"] as const;
export type ModelKind = (typeof MODEL_KINDS)[number];
export const MODEL_STATUSES = ["active", "beta", "deprecated"] as const;

/**
 * The id of the router, which picks a model for each request. It is always offered, and has no catalogue row.
 */
export const AUTO = "auto";

const optionalPrice = z.number().min(0).optional();
/**
 * Where a model's property came from: an admin, the provider's API, the bundled price library, or a guess.
 * Only a value that an admin set is kept as stored; the others are refreshed.
 */
const factSource = z.enum(["admin", "provider", "library", "guess"]).optional();
const optionalFlag = z.boolean().optional();

/** One model in the catalogue, the list of models that a workspace can use. */
export const modelSchema = z.object({
  /** `provider:name` */
  id: z.string(),
  provider: z.string(),
  /** The model's name in its provider's API. */
  upstreamId: z.string().min(1),
  name: z.string(),
  description: z.string().optional(),
  /** Stored only if an admin has set the kind. Otherwise the kind is inferred each time the row is read. */
  kind: z.enum(MODEL_KINDS).optional(),
  contextWindow: z.int().positive(),
  windowSource: factSource,
  /**
   * The context window that an admin set. Ollama may load a model with a smaller one, which `contextWindow`
   * then holds.
   */
  statedWindow: z.int().positive().optional(),
  /** Set where the provider caps the input separately from the context window. */
  maxInputTokens: z.int().positive().optional(),
  maxOutputTokens: z.int().positive().optional(),
  /** US dollars per million tokens. Unset is unknown, not free. */
  inputPrice: optionalPrice,
  outputPrice: optionalPrice,
  /** Default: cached tokens cost the same as input, and reasoning tokens the same as output. */
  cachedPrice: optionalPrice,
  reasoningPrice: optionalPrice,
  /** US dollars a call, for what is not priced by the token: a picture, or a search. */
  callPrice: optionalPrice,
  /**
   * Set if the prices are 0 because the model runs on the host of your Ollama server, and not because anyone
   * set them.
   */
  selfHosted: optionalFlag,
  /** Whether the model accepts images: to read them or, for an image model, to edit them. */
  vision: z.boolean(),
  visionSource: factSource,
  /** Whether the model can call tools. */
  tools: optionalFlag,
  toolsSource: factSource,
  reasoningEffort: z.enum(REASONING_EFFORTS).optional(),
  temperature: z.number().min(0).max(2).optional(),
  benchmarks: z.string().optional(),
  /** Whether the model may be used in a channel that an admin has limited to `local` models. */
  local: z.boolean(),
  localSource: factSource,
  /**
   * Set if the model was discovered automatically in its server's list, and was not configured by a setting
   * or an admin.
   */
  found: optionalFlag,
  /** Set if Ollama serves the model. Ollama silently cuts a prompt that is too long. */
  onOllama: optionalFlag,
  notInstalled: optionalFlag,
  /** The name that the server reports for the model, if `upstreamId` is only an alias. */
  servedAs: z.string().optional(),
  status: z.enum(MODEL_STATUSES),
  /** Set if only the people to whom an admin has granted access may use the model. */
  pro: optionalFlag,
  /** Set if only admins may see and use the model. */
  internal: optionalFlag,
  /** Set if the model is used only where a person or a default names it, so that Quorum never picks it. */
  namedOnly: optionalFlag,
  /** Only a label in model lists. */
  experimental: optionalFlag,
});

export type CatalogModel = z.infer<typeof modelSchema>;

/** What a provider reports about a model. */
export interface ModelFacts extends Pick<CatalogModel, "kind" | "onOllama" | "notInstalled" | "servedAs"> {
  window?: number;
  vision?: boolean;
  tools?: boolean;
  /** Whether the model can reason before it answers, and so takes a reasoning effort. */
  reasons?: boolean;
  parameterCount?: number;
  /** Whether Ollama forwards this model's prompts to another host. */
  remote?: boolean;
}

/** The context window that Ollama loads by default with less than 24 GiB of video memory. */
export const OLLAMA_WINDOW = 4096;

export const isChatModel = ({ kind = "chat" }: CatalogModel): boolean => kind === "chat";

export const isImageModel = ({ kind }: CatalogModel): boolean => kind === "image";

export const isPriced = (model: CatalogModel): boolean =>
  model.callPrice !== undefined || (model.inputPrice !== undefined && model.outputPrice !== undefined);

/**
 * Prices tokens in US dollars at the model's flat rates, or returns null if they are unknown. For the real
 * charge, with tiers and cache writes, use `callCost`.
 */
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
 * Returns one price per million tokens by which to compare models, assuming three tokens read for each one
 * written. A self-hosted model gets null, so that it is not chosen for work merely because it costs nothing.
 */
export function blendedPrice(model: CatalogModel): number | null {
  if (model.selfHosted) return null;
  return costOf(model, { input: 750_000, output: 250_000, cached: 0, reasoning: 0 });
}

/** Sorts models cheapest first. Those without a blended price come last. */
export function sortByPrice(models: CatalogModel[]): CatalogModel[] {
  const priceOf = (model: CatalogModel): number => blendedPrice(model) ?? Number.MAX_VALUE;
  return models.toSorted((a, b) => priceOf(a) - priceOf(b));
}

export const cheapest = (models: CatalogModel[]): CatalogModel | undefined => sortByPrice(models)[0];

/** The longest reply to plan for: the model's output limit, if it has one. */
const longestReply = (model: CatalogModel): number => model.maxOutputTokens ?? 8192;

/** Returns how many tokens of the window are kept for the reply. */
export function replyTokenLimit(model: CatalogModel): number {
  return Math.max(1, Math.min(longestReply(model), Math.floor(model.contextWindow / 8)));
}

/** Returns how many tokens a prompt may take. A tenth is held back, because token counts are estimates. */
export function promptTokenLimit(model: CatalogModel): number {
  const room = model.contextWindow - replyTokenLimit(model);
  return Math.floor(Math.min(room, model.maxInputTokens ?? room) * 0.9);
}

/**
 * Which restricted models a person may use: `internal` ones as an admin, and `pro` ones if an admin has
 * granted access.
 */
export interface Access {
  admin: boolean;
  pro: boolean;
}

/** Whether two catalogue entries are different names for one model on the same server. */
export const areSameServedModel = (a: CatalogModel, b: CatalogModel): boolean =>
  a.provider === b.provider &&
  a.upstreamId !== b.upstreamId &&
  a.servedAs !== undefined &&
  a.servedAs === b.servedAs;

/** Whether an admin may add a model under this id: `provider:name`, with a short name of plain characters. */
export const isWellFormedModelId = (id: string): boolean => /^[\w-]+:[\w.:/@+-]{1,90}$/.test(id);

/**
 * Returns a model's name without its publisher's prefix, and without a tag that only says how it is served.
 */
const bareNameOf = ({ upstreamId, servedAs = upstreamId }: CatalogModel): string =>
  servedAs.toLowerCase().replace(/^.*\/|:(latest|free|nitro|floor|online)$/g, "");

/** Whether two catalogue entries call one model, whatever their own names, settings and providers. */
export const areSameUnderlyingModel = (a: CatalogModel, b: CatalogModel): boolean =>
  a.id === b.id ||
  (a.provider === b.provider && a.upstreamId === b.upstreamId) ||
  bareNameOf(a) === bareNameOf(b);
