import { type CatalogModel, isPriced } from "../domain/model.js";
import { BUDGET_WARNING_SHARE, hasSpentShare } from "./budgets.js";
import { type BudgetedCall, ROUNDING_TOLERANCE, worstCase } from "./funding.js";

export type RefusedCall = Omit<BudgetedCall, "row">;

/** The input of a short question, with Quorum's instructions around it. */
const SHORT_QUESTION_TOKENS = 500;

/** Returns how much a budget must have left for a call, if its input were no more than a short question. */
function minimumCost(call: RefusedCall): number {
  const inputTokens = Math.min(call.inputTokens, SHORT_QUESTION_TOKENS);
  const { input, perToken, shortest } = worstCase({ ...call, inputTokens });
  return input + perToken * shortest;
}

const isPaid = (call: RefusedCall): boolean => isPriced(call.model) && minimumCost(call) > 0;

/**
 * Whether a refusal shows that a budget has run out. A budget is seldom spent to the last cent, because calls
 * are refused before that. It has run out when the rest would not cover even a short question to any of the
 * refused models. `spent` must leave out reservations, which pass.
 */
export function hasRunOut(
  { dollars, spent }: { dollars: number; spent: number },
  refused: RefusedCall[],
  defaultModel: CatalogModel | undefined,
): boolean {
  const coversNone = (calls: RefusedCall[]): boolean => {
    const costs = calls.filter(isPaid).map(minimumCost);
    return costs.length > 0 && costs.every((cost) => cost > dollars - spent + ROUNDING_TOLERANCE);
  };
  if (!coversNone(refused)) return false;
  if (!defaultModel) return true;
  // The refused model may just be a very expensive one, so the default model decides. A free one never runs
  // out, and then only the share that is spent can tell.
  const usualCall = { model: defaultModel, inputTokens: SHORT_QUESTION_TOKENS };
  return isPaid(usualCall) ? coversNone([usualCall]) : hasSpentShare(spent, dollars, BUDGET_WARNING_SHARE);
}
