import { describeChoice } from "../../domain/comparison.js";
import { isTrial } from "../../domain/message-guards.js";
import type { ButtonSpec } from "../../engine/button.js";
import { defineButton } from "../../engine/button.js";
import { messageTarget } from "../../engine/button-targets.js";
import { ADMINS_ONLY, ANYONE } from "../../engine/permission.js";
import { makeDefault } from "./make-default.js";
import { extendTrial, offerMoreQuestions } from "./more-questions.js";
import { startTrial } from "./start.js";
import { showNextPair, voteOnPair } from "./voting.js";

/** The buttons of a trial, which tests a new model against the one that a channel uses. */
export const TRIAL_BUTTONS: ButtonSpec[] = [
  // Start is on the offer, the message that says what a trial would cost. The button's target is the position
  // (a time in microseconds) of the request that made the offer.
  defineButton({
    action: "startTrial",
    label: "Start",
    description: "Starts the trial that you were offered. An offer lasts for a day.",
    style: "primary",
    findTarget: async (_, offerPosition) => Number(offerPosition),
    mayPress: ADMINS_ONLY,
    callsModel: true,
    handle: startTrial,
  }),
  defineButton({
    action: "makeDefault",
    label: "Make default",
    description:
      'After a trial that ends in "better" or "no worse", makes its model and settings the default of this channel.',
    findTarget: messageTarget(isTrial),
    mayPress: ADMINS_ONLY,
    callsModel: false,
    handle: (ctx, { message }) => makeDefault(ctx, message),
  }),
  defineButton({
    action: "voteOnPairs",
    label: "Vote on pairs",
    description:
      "Shows you a trial's pairs of answers one at a time, in private and without the models' names.",
    findTarget: messageTarget(isTrial),
    mayPress: ANYONE,
    callsModel: false,
    handle: (ctx, { message }) => showNextPair(ctx, message),
  }),
  defineButton({
    action: "pairVote",
    label: (argument) => describeChoice(argument.split("-")[1] ?? ""),
    exampleArguments: ["0-A", "0-B", "0-tie"],
    description:
      "Casts your vote on one pair of a trial, and shows the next pair. You cannot change this vote.",
    vote: true,
    findTarget: messageTarget(isTrial),
    mayPress: ANYONE,
    callsModel: false,
    handle: (ctx, { message }, argument) => voteOnPair(ctx, message, argument),
  }),
  defineButton({
    action: "moreQuestions",
    label: "More questions",
    description: "After a trial that could not tell, offers to go on with more questions.",
    findTarget: messageTarget(isTrial),
    mayPress: ADMINS_ONLY,
    callsModel: false,
    isRateLimited: true,
    handle: (ctx, { message }) => offerMoreQuestions(ctx, message),
  }),
  // The argument holds the trial's round, and the position of the press of More questions.
  defineButton({
    action: "extendTrial",
    label: "Start",
    description:
      "Accepts the offer of more questions, and continues the trial with its pairs and votes so far.",
    style: "primary",
    findTarget: messageTarget(isTrial),
    mayPress: ADMINS_ONLY,
    callsModel: true,
    handle: (ctx, { message }, argument) => extendTrial(ctx, message, argument),
  }),
];
