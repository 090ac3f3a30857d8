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
export const TRIAL_BUTTONS: ButtonSpec[] = [
  // A trial offer is not stored. The button's target is the position of the request that made the offer, and
  // its argument holds the models and the number of questions.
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
 * the receipt.
 */
async function makeDefault(ctx: RequestContext, { model }: Trial): Promise<string> {
  const { id, pro, internal } = requireUsableModel(await ctx.catalog(), model.id);
  await (await ctx.settings()).put("channel", "defaults", "chat", [id]);
  const caution = pro || internal ? " Those who may not use it get the next default." : "";
  return `${inlineCode(id)} is now the chat model here.${caution} \`/quorum admin defaults\` sets it for the workspace, or undoes this with \`--channel chat=none\`.`;
}
