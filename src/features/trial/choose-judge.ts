import type { Trial } from "../../domain/message.js";
import { areSameUnderlyingModel, type CatalogModel } from "../../domain/model.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";
import { fitRatings } from "../ranking/bradley-terry.js";
import { countJudgeAgreement } from "../ranking/judges-leaderboard.js";
import { areVotesEmbargoed, MAX_RANKED_COMPARISONS, votesToWins } from "../ranking/ranking.js";
import { type Contestants, requireTrialModel } from "./contestants.js";

/**
 * Returns the named judge, or else the model whose past verdicts have agreed most with people's votes. Ties
 * go to the best-rated model, and then to the first listed. An internal (admin-only) model judges only if it
 * is named.
 */
export async function chooseJudge(
  ctx: RequestContext,
  { model, against }: Contestants,
  modelName?: string,
): Promise<Pick<Trial, "judge" | "agreement">> {
  const {
    services: { store },
    place,
  } = ctx;
  const catalog = await ctx.catalog();
  // A model favours its own answers, also under another name or at another effort.
  const isContestant = (judge: CatalogModel): boolean =>
    areSameUnderlyingModel(judge, model) || areSameUnderlyingModel(judge, against);
  const namedJudge = modelName ? requireTrialModel(ctx, catalog, modelName) : undefined;
  if (namedJudge && isContestant(namedJudge))
    throw new UserError(
      `${inlineCode(namedJudge.id)} is one of the two models, and cannot judge its own answers. Name a third model.`,
    );
  const [judged, voted] = await Promise.all([
    store.comparisons.listJudged(place.workspaceId, MAX_RANKED_COMPARISONS),
    store.comparisons.listVoted(place.workspaceId, MAX_RANKED_COMPARISONS),
  ]);
  const ratings = fitRatings(
    voted
      .filter((comparison) => !areVotesEmbargoed(comparison))
      .flatMap((comparison) => votesToWins(comparison)),
  );
  const [best] = (
    namedJudge ? [namedJudge] : catalog.eligible.filter((each) => !isContestant(each) && !each.internal)
  )
    .map((judge) => {
      const agreement = countJudgeAgreement(judged, judge.id);
      // Laplace smoothing: each judge is credited with one agreement and one disagreement, so that one lucky
      // pair does not win, and an untested judge beats a bad judge.
      return {
        judge,
        agreement,
        agreementRate: (agreement.agreed + 1) / (agreement.pairs + 2),
        rating: ratings.get(judge.id) ?? 0,
      };
    })
    .sort((a, b) => b.agreementRate - a.agreementRate || b.rating - a.rating);
  if (best) return { judge: best.judge, agreement: best.agreement };
  throw new UserError(
    catalog.offered.every(isContestant)
      ? "A trial needs a third model to judge, and there is none here. `/quorum admin models add` adds one."
      : "A trial needs a third model to judge. Name one with `--judge`.",
  );
}
