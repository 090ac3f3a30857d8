import type { Answer } from "../../domain/message.js";
import { isAnswer } from "../../domain/message-guards.js";
import type { ButtonSpec } from "../../engine/button.js";
import { defineButton } from "../../engine/button.js";
import { messageTarget } from "../../engine/button-targets.js";
import type { PermissionRule } from "../../engine/permission.js";
import type { KindOf } from "../../engine/work-kind.js";
import { decideApproval } from "./approval.js";

const ASKER_ONLY: PermissionRule<{ message: Answer }> = {
  who: "The asker",
  allows: (ctx, { message }) => ctx.user.id === message.author.id,
  refusal: "Only the person who asked can allow or deny this. Anyone can end it with `/quorum stop`.",
};

/**
 * Allow and Deny, for a tool call that may change something. The button's argument is the call's id. The
 * model continues after either decision.
 */
export const approvalButtons = (kindOf: KindOf): ButtonSpec[] => [
  defineButton({
    action: "allow",
    label: "Allow",
    description: "Lets a model make a tool call that may change something.",
    style: "primary",
    findTarget: messageTarget(isAnswer),
    mayPress: ASKER_ONLY,
    callsModel: true,
    handle: (ctx, { message }, callId) =>
      decideApproval(ctx.services, kindOf(message), message, callId, "allowed"),
  }),
  defineButton({
    action: "deny",
    label: "Deny",
    description: "Refuses a tool call that may change something. The model finishes its answer without it.",
    style: "danger",
    findTarget: messageTarget(isAnswer),
    mayPress: ASKER_ONLY,
    callsModel: true,
    handle: (ctx, { message }, callId) =>
      decideApproval(ctx.services, kindOf(message), message, callId, "denied"),
  }),
];
