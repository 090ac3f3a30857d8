import { type Catalog, thriftiest } from "../../../catalog/catalog.js";
import type { ComparisonAnswer } from "../../../domain/message.js";
import { AUTO, type CatalogModel } from "../../../domain/model.js";
import { UserError } from "../../../support/errors.js";
import { inlineCode } from "../../../support/text.js";
/** One entry for each call: a pair's judge is asked twice. */
export function chooseJudges(
  catalog: Catalog,
  answers: ComparisonAnswer[],
  typed: string | undefined,
): CatalogModel[] {
  if (answers.length < 2)
    throw new UserError("Nothing to judge: that takes two complete answers. Retry the ones that failed.");
  const isOutsider = ({ id }: CatalogModel): boolean => !answers.some(({ model }) => model.id === id);
  const named = typed ? catalog.choose(typed) : undefined;
  if (named === AUTO) throw new UserError("`auto` cannot judge. Name a model.");
  if (named && !isOutsider(named))
    throw new UserError(`${inlineCode(named.id)} wrote one of the answers. Name a model that did not.`);
  const peers = answers.length > 2 ? answers.flatMap(({ model }) => catalog.usable(model.id) ?? []) : [];
  if (peers.length > 0) return named ? [...peers, named] : peers;
  const third =
    named ?? [catalog.summaryModel()].find(isOutsider) ?? thriftiest(catalog.eligible.filter(isOutsider));
  if (!third)
    throw new UserError(
      `These answers need a judge that wrote none of them${catalog.offered.some(isOutsider) ? ". Name one with `/quorum judge --model`" : ", and there is no other model here"}.`,
    );
  return answers.length > 2 ? [third] : [third, third];
}
