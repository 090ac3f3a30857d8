import { calcPrice, type ModelPrice, type PriceCalculation } from "@pydantic/genai-prices";
import { type CatalogModel, costOf, isImageModel, isPriced } from "../domain/model.js";
import type { TokenCounts } from "../domain/token-counts.js";

type Tokens = Omit<TokenCounts, "estimated">;

/**
 * Returns a call's cost in dollars, or null if it is unknown. Token prices that an admin set come first, then
 * the amount that the provider `billed`, and then the model's price per call or the price library (a package
 * of public prices).
 */
export function callCost(model: CatalogModel, tokens: Tokens, billed?: number): number | null {
  if (model.callPrice !== undefined || !isPriced(model)) return billed ?? model.callPrice ?? null;
  const libraryPrice = priceWithLibrary(model, tokens);
  return libraryPrice && hasLibraryPrices(model, libraryPrice)
    ? (billed ?? libraryPrice.total_price)
    : costOf(model, tokens);
}

/**
 * Returns the most that this many input tokens can cost, and the most that each reply token can cost, in the
 * price tier for that much input.
 */
export function worstCaseRates(model: CatalogModel, input: number): { input: number; perToken: number } {
  const cost = (tokens: Partial<Tokens>): number =>
    callCost(model, { input, output: 0, cached: 0, reasoning: 0, ...tokens }) ?? 0;
  const plainInputCost = cost({});
  const million = 1e6;
  const costlyInputKinds = isImageModel(model)
    ? [{ imageInput: input }]
    : [{ cached: input }, { cacheWritten: input }];
  const costlyOutputKind = isImageModel(model) ? { imageOutput: million } : { reasoning: million };
  const withReply = Math.max(cost({ output: million }), cost({ output: million, ...costlyOutputKind }));
  return {
    input: Math.max(plainInputCost, ...costlyInputKinds.map(cost)),
    perToken: (withReply - plainInputCost) / million,
  };
}

/**
 * Prices the tokens with the price library. Only an entry under the model's own provider counts, because the
 * same name has another price at another provider.
 */
function priceWithLibrary({ provider, upstreamId }: CatalogModel, tokens: Tokens): PriceCalculation | null {
  const usage = {
    input_tokens: tokens.input,
    cache_read_tokens: tokens.cached,
    cache_write_tokens: tokens.cacheWritten ?? 0,
    output_tokens: tokens.output,
    output_reasoning_tokens: tokens.reasoning,
    input_image_tokens: tokens.imageInput,
    output_image_tokens: tokens.imageOutput,
  };
  try {
    const libraryPrice = calcPrice(usage, upstreamId, { providerId: provider });
    return libraryPrice?.provider.id === provider ? libraryPrice : null;
  } catch {
    // The library throws on counts that do not add up, but a call that was made must still be recorded.
    return null;
  }
}

/**
 * Whether the model's prices are the library's and not an admin's. A model starts with a copy of the
 * library's base prices, and nothing records who set them, so they are compared. The library's prices can
 * depend on the date or time of day, so a match with any of its price lists counts.
 */
function hasLibraryPrices(model: CatalogModel, { model: { prices } }: PriceCalculation): boolean {
  const base = (price: ModelPrice[string]): number | undefined =>
    typeof price === "object" ? price.base : price;
  const lists = Array.isArray(prices) ? prices.map((conditional) => conditional.prices) : [prices];
  return (
    model.reasoningPrice === undefined &&
    lists.some(
      (list) =>
        model.inputPrice === base(list.input_mtok) &&
        model.outputPrice === base(list.output_mtok) &&
        model.cachedPrice === base(list.cache_read_mtok),
    )
  );
}
