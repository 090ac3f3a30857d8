import type { Answer } from "../../domain/message.js";
import { isAnswer } from "../../domain/message-guards.js";
import type { ButtonSpec } from "../../engine/button.js";
import { defineButton } from "../../engine/button.js";
import { messageTarget } from "../../engine/button-targets.js";
import type { PermissionRule } from "../../engine/permission.js";
import type { KindOf } from "../../engine/work-kind.js";
import { decide } from "./approval.js";

const ASKER_ONLY: PermissionRule<{ message: Answer }> = {
  allows: (ctx, { message }) => ctx.user.id === message.author.id,
  refusal: "Only the person who asked can allow or deny this. Anyone can end it with `/quorum stop`.",
};

/** The decision on a tool call that may change something. The argument is the call's id. Either way the model goes on. */
export const approvalButtons = (kindOf: KindOf): ButtonSpec[] => [
  defineButton({
    action: "allow",
    label: "Allow",
    style: "primary",
    findTarget: messageTarget(isAnswer),
    mayPress: ASKER_ONLY,
    callsModel: true,
    handle: (ctx, { message }, callId) => decide(ctx.services, kindOf(message), message, callId, "allowed"),
  }),
  defineButton({
    action: "deny",
    label: "Deny",
    style: "danger",
    findTarget: messageTarget(isAnswer),
    mayPress: ASKER_ONLY,
    callsModel: true,
    handle: (ctx, { message }, callId) => decide(ctx.services, kindOf(message), message, callId, "denied"),
  }),
];
