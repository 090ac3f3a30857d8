import type { Trial } from "../../domain/message.js";
import { isTrial } from "../../domain/message-guards.js";
import type { ButtonSpec } from "../../engine/button.js";
import { defineButton } from "../../engine/button.js";
import { messageTarget } from "../../engine/button-targets.js";
import { requireUsableModel } from "../../engine/gate.js";
import { ADMINS_ONLY } from "../../engine/permission.js";
import type { RequestContext } from "../../engine/request-context.js";
import { inlineCode } from "../../support/text.js";
import { startTrial } from "./start.js";
/** The buttons of a trial, which tests a new model on questions that another has answered in a channel. */
export const TRIAL_BUTTONS: ButtonSpec[] = [
  // Start is on the offer, the message that says what a trial would cost. An offer is not stored. The
  // button's target is the position (a time in microseconds) of the request that made the offer, and its
  // argument holds the models and the number of questions.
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
];

/**
 * Makes the trial's new model the default chat model of the channel whose questions it was tried on. Returns
 * the confirmation.
 */
async function makeDefault(ctx: RequestContext, { model }: Trial): Promise<string> {
  const { id, pro, internal } = requireUsableModel(await ctx.catalog(), model.id);
  await (await ctx.settings()).put("channel", "defaults", "chat", [id]);
  // A pro model is only for people whom an admin has named, and an internal model only for admins.
  const caution = pro || internal ? " Those who may not use it get the next default." : "";
  return `${inlineCode(id)} is now the chat model here.${caution} \`/quorum admin defaults\` sets it for the workspace, or undoes this with \`--channel chat=none\`.`;
}
