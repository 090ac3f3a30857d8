import type { Judging } from "../../../domain/message.js";
import { filesOf } from "../../../domain/message-guards.js";
import { UNFINISHED_STATUSES } from "../../../domain/message-state.js";
import { promptTokenLimit } from "../../../domain/model.js";
import { estimateTokens } from "../../../domain/tokens.js";
import { failedWorkView } from "../../../engine/failed-work-view.js";
import type { ViewContext } from "../../../engine/view-context.js";
import type { WorkKind } from "../../../engine/work-kind.js";
import type { Card } from "../../../platforms/platform.js";
import { formatCost } from "../../../support/text.js";
import { chooseJudges } from "./choose.js";
import { loadJudgingInput, runJudging } from "./judge.js";
/** Handles the background task ("work") in which models, the judges, rank a comparison's answers. */
export const JUDGING_WORK: WorkKind<Judging> = {
  example: "/quorum judge",
  // Judges read only the question and the answers, so the rest of the thread is not counted.
  async estimateCalls(work, { store }) {
    const { prompt, answers } = await loadJudgingInput(store, work);
    const inputs = prompt ? [prompt, ...filesOf(prompt), ...answers] : [];
    const tokens = inputs.reduce(
      (sum, each) => sum + (each.tokens ?? ("text" in each ? estimateTokens(each.text) : 0)),
      0,
    );
    return work.judges
      .filter(({ id }) => !work.opinions?.some(({ judge }) => judge === id))
      .map((model) => ({ model, tokens: Math.min(tokens, promptTokenLimit(model)) }));
  },
  perform: runJudging,
  async prepareRetry(ctx, work) {
    const [catalog, { answers }] = await Promise.all([
      ctx.catalog(),
      loadJudgingInput(ctx.services.store, work),
    ]);
    // The judges are chosen afresh, but one that wrote none of the answers is kept if it is still usable.
    const outsider = work.judges.find(
      ({ id }) => catalog.getUsable(id) && !answers.some(({ model }) => model.id === id),
    );
    const judges = chooseJudges(catalog, answers, outsider?.id);
    return { judges, model: judges[0] };
  },
  // A comparison may be judged several times, each shown as its own message (card). Deleting one removes only
  // the verdicts that no other shows.
  async onDelete(store, work) {
    const { _id, conversationId, comparisonGroupId, status } = work;
    if (status !== "complete") return;
    const all = await store.messages.listOfComparison(conversationId, comparisonGroupId);
    const onOtherCards = all.flatMap((each) =>
      each.kind === "judging" && each._id !== _id ? judgeIdsWithVerdict(each) : [],
    );
    const onlyOnThisCard = judgeIdsWithVerdict(work).filter((id) => !onOtherCards.includes(id));
    await store.comparisons.deleteVerdicts(comparisonGroupId, onlyOnThisCard);
  },
  presentation: {
    subject: () => "the models' verdict",
    event: "judged",
    mode: "streamed",
    view: judgingView,
  },
};

/**
 * Lists the judges whose verdicts this work holds. Work stored by an older version has no `opinions`, so all
 * its judges count.
 */
const judgeIdsWithVerdict = ({ opinions, judges }: Judging): string[] =>
  opinions?.map(({ judge }) => judge) ?? judges.map(({ id }) => id);

function judgingView(work: Judging, context: ViewContext): Card {
  const { button } = context;
  const { _id, status, text, notes = [], stats, partial } = work;
  const heading = "The models' verdict";
  if (UNFINISHED_STATUSES.includes(status))
    return { heading, body: "", notes: ["Asking the judges…"], buttons: [button("stop", _id)], live: true };
  if (status === "complete") {
    const footnote = `Model-labelled, and not counted as votes · ${formatCost(stats?.cost)}`;
    return {
      heading,
      body: text,
      notes: [...notes, footnote],
      buttons: partial ? [button("retry", _id)] : [],
    };
  }
  const failedCard = failedWorkView(work, context);
  return { heading, ...failedCard, notes: [...notes, ...(failedCard.notes ?? [])] };
}
