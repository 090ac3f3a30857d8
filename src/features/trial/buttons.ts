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
    style: "primary",
    findTarget: async (_, offerPosition) => Number(offerPosition),
    mayPress: ADMINS_ONLY,
    callsModel: true,
    handle: startTrial,
  }),
  defineButton({
    action: "makeDefault",
    label: "Make default",
    findTarget: messageTarget(isTrial),
    mayPress: ADMINS_ONLY,
    callsModel: false,
    handle: (ctx, { message }) => makeDefault(ctx, message),
  }),
  defineButton({
    action: "voteOnPairs",
    label: "Vote on pairs",
    findTarget: messageTarget(isTrial),
    mayPress: ANYONE,
    callsModel: false,
    handle: (ctx, { message }) => showNextPair(ctx, message),
  }),
  defineButton({
    action: "pairVote",
    label: (argument) => describeChoice(argument.split("-")[1] ?? ""),
    vote: true,
    findTarget: messageTarget(isTrial),
    mayPress: ANYONE,
    callsModel: false,
    handle: (ctx, { message }, argument) => voteOnPair(ctx, message, argument),
  }),
  defineButton({
    action: "moreQuestions",
    label: "More questions",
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
    style: "primary",
    findTarget: messageTarget(isTrial),
    mayPress: ADMINS_ONLY,
    callsModel: true,
    handle: (ctx, { message }, argument) => extendTrial(ctx, message, argument),
  }),
];
