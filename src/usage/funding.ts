import type { UsageRow } from "../db/usage.js";
import { type CatalogModel, isImageModel, isPriced, replyTokenLimit } from "../domain/model.js";
import { pictureTokens } from "../domain/picture.js";
import { thinkingTokensBeyondReplyLimit } from "../llm/call-options.js";
import { inlineCode } from "../support/text.js";
import { worstCaseRates } from "./cost.js";
import { OverBudgetError } from "./refusals.js";

/** A model call that is yet to be made. */
export interface BudgetedCall {
  row: Omit<UsageRow, "charge">;
  model: CatalogModel;
  inputTokens: number;
  maxOutputTokens?: number;
}

/**
 * The reply limit, in tokens, for a model that states none. Reasoning counts toward the limit, and OpenAI
 * advises leaving 25,000 tokens for reasoning.
 */
const DEFAULT_MAX_REPLY_TOKENS = 32_768;
/**
 * As a budget runs low, replies are limited to what the budget can still pay for, but never to fewer tokens
 * than this.
 */
const MIN_REPLY_TOKENS = 1024;
/**
 * The factor by which input estimates are padded, because a provider may count more tokens than Quorum
 * estimates.
 */
const INPUT_MARGIN = 1.25;
/** The tolerance for floating-point error in dollar amounts. */
export const ROUNDING_TOLERANCE = 1e-9;

export const unknownPriceError = (model: CatalogModel): OverBudgetError =>
  new OverBudgetError(
    `A budget applies, and the price of ${inlineCode(model.id)} is unknown, so it cannot be used. An admin can set it: \`/quorum admin models set ID ${isImageModel(model) ? "image=…" : "input=… output=…"}\`, with 0 for a free model.`,
  );

/**
 * Returns the parts of a call's worst-case cost: the fixed dollars (`input`), the dollars per reply token,
 * and the `shortest` and `longest` reply limits, in tokens, that the call may be given. Throws if the model
 * has no price.
 */
export function worstCase({ model, inputTokens, maxOutputTokens }: Omit<BudgetedCall, "row">): {
  input: number;
  perToken: number;
  longest: number;
  shortest: number;
} {
  if (!isPriced(model)) throw unknownPriceError(model);
  const padded = Math.ceil(inputTokens * INPUT_MARGIN);
  const { input, perToken } = worstCaseRates(model, padded);
  // A picture cannot be made shorter to save money.
  if (isImageModel(model))
    return { input, perToken, longest: pictureTokens(model), shortest: pictureTokens(model) };
  const longest =
    maxOutputTokens ??
    Math.min(
      model.maxOutputTokens ?? DEFAULT_MAX_REPLY_TOKENS,
      Math.max(replyTokenLimit(model), model.contextWindow - padded),
    );
  return {
    input: input + perToken * thinkingTokensBeyondReplyLimit(model),
    perToken,
    longest,
    shortest: Math.min(longest, MIN_REPLY_TOKENS),
  };
}

/** Returns the most that a call can cost, in dollars. */
export function maxCallCost(call: Omit<BudgetedCall, "row">): number {
  const { input, perToken, longest } = worstCase(call);
  return input + perToken * longest;
}

/** A call's usage row, with the reply limit that the row's charge pays for. */
export interface FundedCall {
  row: UsageRow;
  maxOutputTokens: number;
}

/**
 * Gives each call the longest reply limit that the money allows, and a usage row that charges for it. Only
 * `spareShare` of the money beyond the shortest replies is used. Returns null if the money does not cover
 * even the shortest replies.
 */
export function fitToBudget(calls: BudgetedCall[], money: number, spareShare = 1): FundedCall[] | null {
  const cases = calls.map((call) => ({ row: call.row, ...worstCase(call) }));
  const costAt = (length: "shortest" | "longest"): number =>
    cases.reduce((sum, callCase) => sum + callCase.input + callCase.perToken * callCase[length], 0);
  const [least, most] = [costAt("shortest"), costAt("longest")];
  if (least > Math.max(0, money) + ROUNDING_TOLERANCE) return null;
  const spareMoney = spareShare * Math.max(0, money - least + ROUNDING_TOLERANCE);
  const affordableFraction = most > least ? Math.min(1, spareMoney / (most - least)) : 1;
  return cases.map(({ row, input, perToken, shortest, longest }) => {
    const maxOutputTokens = Math.floor(shortest + affordableFraction * (longest - shortest));
    return { row: { ...row, charge: input + perToken * maxOutputTokens }, maxOutputTokens };
  });
}

/**
 * Plans the reservation for the short closing call that writes the answer after a series of tool calls, so
 * that the tool calls cannot use up its money.
 */
export function planFinalCall({ row, model }: BudgetedCall, inputTokens: number): BudgetedCall {
  const { _id, workspaceId, user, messageId, round, modelId, at } = row;
  return {
    row: { _id: `${_id} last`, workspaceId, user, messageId, round, modelId, at, open: "reserved" },
    model,
    inputTokens,
    maxOutputTokens: Math.min(MIN_REPLY_TOKENS, model.maxOutputTokens ?? MIN_REPLY_TOKENS),
  };
}
