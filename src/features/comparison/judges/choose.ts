import { type Catalog, cheapestConfiguredModel } from "../../../catalog/catalog.js";
import type { ComparisonAnswer } from "../../../domain/message.js";
import { AUTO, areSameUnderlyingModel, type CatalogModel } from "../../../domain/model.js";
import { UserError } from "../../../support/errors.js";
import { inlineCode } from "../../../support/text.js";
/**
 * Chooses the judges, the models that rank a comparison's answers, and returns one entry for each model call.
 * With three or more answers, the authors judge each other. Two answers need a judge that wrote neither,
 * which is listed twice because it is shown the answers in both orders.
 */
export function chooseJudges(
  catalog: Catalog,
  answers: ComparisonAnswer[],
  judgeName: string | undefined,
): CatalogModel[] {
  if (answers.length < 2)
    throw new UserError("Nothing to judge: that takes two complete answers. Retry the ones that failed.");
  const isOutsider = (judge: CatalogModel): boolean =>
    !answers.some(({ model }) => areSameUnderlyingModel(model, judge));
  const namedJudge = judgeName ? catalog.choose(judgeName) : undefined;
  if (namedJudge === AUTO) throw new UserError("`auto` cannot judge. Name a model.");
  if (namedJudge && !isOutsider(namedJudge))
    throw new UserError(`${inlineCode(namedJudge.id)} wrote one of the answers. Name a model that did not.`);
  const peers = answers.length > 2 ? answers.flatMap(({ model }) => catalog.getUsable(model.id) ?? []) : [];
  if (peers.length > 0) return namedJudge ? [...peers, namedJudge] : peers;
  const outsider =
    namedJudge ??
    [catalog.summaryModel()].find(isOutsider) ??
    cheapestConfiguredModel(catalog.eligible.filter(isOutsider));
  if (!outsider)
    throw new UserError(
      `These answers need a judge that wrote none of them${catalog.offered.some(isOutsider) ? ". Name one with `/quorum judge --model`" : ", and there is no other model here"}.`,
    );
  return answers.length > 2 ? [outsider] : [outsider, outsider];
}
