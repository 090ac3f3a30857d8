import {
  type CatalogModel,
  type ModelFacts,
  REASONING_EFFORTS,
  type ReasoningEffort,
} from "../domain/model.js";

/** The efforts that well-known models take, where that is not all of them. The first match applies. */
const EFFORTS_BY_NAME: [RegExp, ReasoningEffort[]][] = [
  [/(^|\/)((chat)?gpt-[34]|gpt-5-chat|o1-(mini|preview)|claude-(2|3(?![-.]7))|gemini-(1|2\.0))/i, []],
  [/(^|\/)gpt-5-pro/i, ["high"]],
  [/(^|\/)(o[134]\b|gpt-5(?!\.)|gpt-oss|gemini-2\.5-pro)/i, ["low", "medium", "high"]],
];

/**
 * Lists the reasoning efforts that a model takes, by what its provider reports and by its name. A model of
 * which nothing is known is taken to accept them all.
 */
export function listEfforts(
  { upstreamId }: CatalogModel,
  { reasons }: ModelFacts,
): readonly ReasoningEffort[] {
  if (reasons === false) return [];
  return EFFORTS_BY_NAME.find(([names]) => names.test(upstreamId))?.[1] ?? REASONING_EFFORTS;
}
