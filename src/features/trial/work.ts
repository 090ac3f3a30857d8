import type { Trial } from "../../domain/message.js";
import { callable } from "../../engine/gate.js";
import type { WorkKind } from "../../engine/work-kind.js";
import { UserError } from "../../support/errors.js";
import { caughtUp } from "./catch-up.js";
import { runTrial } from "./run-trial.js";
import { checkNoneRuns, recentTrials } from "./running.js";
import { trialView } from "./view.js";

export const TRIAL: WorkKind<Trial> = {
  example: "/quorum admin trial beta --judge gamma",
  // Money set aside for all its calls would be denied to people's requests, so each takes its own as it leaves.
  calls: async () => [],
  perform: runTrial,
  async again(call, { _id, model, judge, answerIds }) {
    if (!(await call.isAdmin())) throw new UserError("Only an admin can retry a trial.");
    checkNoneRuns((await recentTrials(call)).filter((other) => other._id !== _id));
    const catalog = await call.catalog();
    const models = { model: callable(catalog, model.id), judge: callable(catalog, judge.id) };
    return { ...models, answerIds: await caughtUp(call, answerIds) };
  },
  undo: (store, { conversationId }) => store.trialPairs.deleteOfConversation(conversationId),
  words: { subject: () => "trial", event: "judged", view: trialView },
};
