import { toVisible } from "../../domain/blind.js";
import { isComparisonAnswer } from "../../domain/message-guards.js";
import type { ButtonSpec } from "../../engine/button.js";
import { defineButton } from "../../engine/button.js";
import { messageTarget } from "../../engine/button-targets.js";
import { ANYONE } from "../../engine/permission.js";
import { pickAnswer } from "./pick.js";

/**
 * The button under each of several compared answers, which makes the conversation continue from that answer.
 */
export const CONVERSATION_BUTTONS: ButtonSpec[] = [
  defineButton({
    action: "pick",
    label: "Continue with this",
    description:
      "Makes this answer of a comparison the one that models see from now on, and its model the thread's model.",
    findTarget: messageTarget(isComparisonAnswer),
    mayPress: ANYONE,
    callsModel: false,
    handle: (ctx, { message, conversation }) => pickAnswer(ctx, toVisible(message), conversation),
  }),
];
