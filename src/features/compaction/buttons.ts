import type { ButtonSpec } from "../../engine/button.js";
import { defineButton } from "../../engine/button.js";
import { conversationTarget } from "../../engine/button-targets.js";
import { ANYONE } from "../../engine/permission.js";
import { requestCompaction } from "./compact.js";

/** The button that summarizes a long conversation into a new, shorter one. */
export const COMPACTION_BUTTONS: ButtonSpec[] = [
  defineButton({
    action: "compact",
    label: "Compact",
    description:
      "Carries the conversation into a new thread as a recap, as `/compact` does. It is offered once a thread takes 75% of its model's window, or 100,000 tokens.",
    findTarget: conversationTarget,
    mayPress: ANYONE,
    callsModel: true,
    handle: (ctx, conversation) => requestCompaction(ctx, {}, conversation),
  }),
];
