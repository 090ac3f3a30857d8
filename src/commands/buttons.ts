import type { ButtonSpec } from "../engine/button.js";
import { outdatedButtonError } from "../engine/button-targets.js";
import type { CommandResult } from "../engine/command-result.js";
import { receipt } from "../engine/command-result.js";
import { requirePermission } from "../engine/permission.js";
import type { RequestContext } from "../engine/request-context.js";
import type { CreateButton } from "../engine/view-context.js";
import { COMPACTION_BUTTONS } from "../features/compaction/buttons.js";
import { COMPARISON_BUTTONS } from "../features/comparison/buttons.js";
import { conversationOfRequest } from "../features/conversations/ask.js";
import { CONVERSATION_BUTTONS } from "../features/conversations/buttons.js";
import { joinThread } from "../features/conversations/join.js";
import { MEMORY_BUTTONS } from "../features/memory/buttons.js";
import { RECORD_BUTTONS } from "../features/record/buttons.js";
import { approvalButtons } from "../features/tools/buttons.js";
import { TRIAL_BUTTONS } from "../features/trial/buttons.js";
import { WORK_BUTTONS } from "../features/work/buttons.js";
import { kindOf } from "../features/work/kinds.js";
import { UserError } from "../support/errors.js";
import { NEW_MODEL_BUTTONS } from "./admin/new-model-buttons.js";
/** Every button that Quorum posts. */
export const BUTTONS: ButtonSpec[] = [
  ...WORK_BUTTONS,
  ...CONVERSATION_BUTTONS,
  ...COMPARISON_BUTTONS,
  ...COMPACTION_BUTTONS,
  ...approvalButtons(kindOf),
  ...TRIAL_BUTTONS,
  ...NEW_MODEL_BUTTONS,
  ...MEMORY_BUTTONS,
  ...RECORD_BUTTONS,
];

const BY_ACTION = new Map(BUTTONS.map((spec) => [spec.action, spec]));

/**
 * Builds the button for an action. Its id, `action:targetId` or `action:targetId:argument`, comes back with
 * each press, and tells `pressButton` what to do and to which stored object, such as a conversation.
 */
export const createButton: CreateButton = (action, targetId, argument = "") => {
  const spec = BY_ACTION.get(action);
  if (!spec) throw new Error(`No button is declared for the action "${action}"`);
  const { label, style, vote } = spec;
  return {
    label: typeof label === "string" ? label : label(argument),
    id: [action, targetId, argument].filter(Boolean).join(":"),
    ...(style && { style }),
    ...(vote && { vote }),
  };
};

/** Handles a press: finds the button's target, checks who pressed, and runs the button's handler. */
export async function pressButton(ctx: RequestContext, buttonId: string): Promise<CommandResult | undefined> {
  const [action = "", targetId, argument = ""] = buttonId.split(":");
  const spec = BY_ACTION.get(action);
  if (!spec || !targetId) throw outdatedButtonError();

  // A button with `callsModel` sends the thread's stored messages to a model. People may have deleted some of
  // them while Quorum was offline, so `joinThread` first brings the stored copy up to date. The button's
  // target is loaded afterwards, because it may be one of the deleted messages.
  const conversation = spec.callsModel && (await conversationOfRequest(ctx));
  if (conversation) await joinThread(ctx, conversation);

  const target = await spec.findTarget(ctx, targetId);
  if (target === undefined) throw spec.goneMessage ? new UserError(spec.goneMessage) : outdatedButtonError();
  await requirePermission(ctx, spec.mayPress, target);
  if (spec.isRateLimited) await ctx.countTowardRateLimit();
  const result = await spec.handle(ctx, target, argument);
  return typeof result === "string" ? receipt(result) : result;
}
