import type { Comparison } from "../../domain/comparison.js";
import { describeChoice, NON_ANSWER_CHOICES } from "../../domain/comparison.js";
import { isAnswer } from "../../domain/message-guards.js";
import type { ButtonSpec } from "../../engine/button.js";
import { defineButton } from "../../engine/button.js";
import { comparisonTarget, messageTarget } from "../../engine/button-targets.js";
import type { PermissionRule } from "../../engine/permission.js";
import { ANYONE } from "../../engine/permission.js";
import { requestMerge } from "./consolidate.js";
import { requestJudging } from "./judges/request.js";
import { requestSecondOpinion } from "./second-opinion.js";
import { castVote, revealModels } from "./votes.js";

const ASKER_OR_ADMIN: PermissionRule<{ comparison: Comparison }> = {
  who: "The asker, or an admin",
  allows: (ctx, { comparison }) => ctx.user.id === comparison.askerId || ctx.isAdmin(),
  refusal: "Only the person who asked, or an admin, can reveal the models: it closes the vote.",
};

/**
 * The button that turns a plain answer into a comparison, and those on a ballot, the message under a
 * comparison's answers. To consolidate is to have a model merge the answers into one. The "Side by side"
 * button makes an export, so it is declared in `record/`.
 */
export const COMPARISON_BUTTONS: ButtonSpec[] = [
  defineButton({
    action: "secondOpinion",
    label: "Second opinion",
    description: "Asks other models the same question, and opens a vote on all the answers.",
    findTarget: messageTarget(isAnswer),
    goneMessage: "That answer is no longer stored, so ask the question again with `/compare QUESTION`.",
    mayPress: ANYONE,
    callsModel: true,
    handle: (ctx, { conversation, message }) => requestSecondOpinion(ctx, conversation, message),
  }),
  defineButton({
    action: "vote",
    label: (choice) => (NON_ANSWER_CHOICES.includes(choice) ? describeChoice(choice) : `Vote ${choice}`),
    exampleArguments: ["A", "B", ...NON_ANSWER_CHOICES],
    description:
      "Casts your one vote on a comparison. Press another to change it. The first vote also has the summary model name the question's category, at the voter's cost.",
    vote: true,
    findTarget: comparisonTarget,
    mayPress: ANYONE,
    callsModel: false,
    handle: (ctx, { conversation, comparison }, choice) => castVote(ctx, conversation, comparison, choice),
  }),
  defineButton({
    action: "reveal",
    label: "Reveal",
    description:
      "Names the models of a blind comparison, closes its vote, and starts any judging that was waiting.",
    findTarget: comparisonTarget,
    mayPress: ASKER_OR_ADMIN,
    callsModel: false,
    handle: (ctx, { conversation, comparison }) => revealModels(ctx, conversation, comparison),
  }),
  defineButton({
    action: "consolidate",
    label: "Consolidate",
    description: "Merges the answers of this comparison into one, and folds the originals away.",
    style: "primary",
    findTarget: comparisonTarget,
    mayPress: ANYONE,
    callsModel: true,
    handle: (ctx, { conversation, comparison }) =>
      requestMerge(ctx, conversation, comparison, { inNewThread: false }),
  }),
  defineButton({
    action: "consolidateNew",
    label: "Consolidate in new thread",
    description: "Merges the answers of this comparison into one, which opens a new thread.",
    findTarget: comparisonTarget,
    mayPress: ANYONE,
    callsModel: true,
    handle: (ctx, { conversation, comparison }) =>
      requestMerge(ctx, conversation, comparison, { inNewThread: true }),
  }),
  defineButton({
    action: "differences",
    label: "Differences",
    description: "Lists where the answers agree, where they conflict, and what only one of them says.",
    findTarget: comparisonTarget,
    mayPress: ANYONE,
    callsModel: true,
    handle: (ctx, { conversation, comparison }) =>
      requestMerge(ctx, conversation, comparison, { inNewThread: false, style: "differences" }),
  }),
  defineButton({
    action: "judge",
    label: "Ask the models",
    description: "Has the models rank each other's answers. Their verdicts do not count as votes.",
    findTarget: comparisonTarget,
    mayPress: ANYONE,
    callsModel: true,
    handle: (ctx, { conversation, comparison }) => requestJudging(ctx, conversation, comparison),
  }),
];
