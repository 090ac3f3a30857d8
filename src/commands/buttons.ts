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
import { RECORD_BUTTONS } from "../features/record/buttons.js";
import { approvalButtons } from "../features/tools/buttons.js";
import { TRIAL_BUTTONS } from "../features/trial/buttons.js";
import { WORK_BUTTONS } from "../features/work/buttons.js";
import { kindOf } from "../features/work/kinds.js";
/** Every button that Quorum posts. */
export const BUTTONS: ButtonSpec[] = [
  ...WORK_BUTTONS,
  ...CONVERSATION_BUTTONS,
  ...COMPARISON_BUTTONS,
  ...COMPACTION_BUTTONS,
  ...approvalButtons(kindOf),
  ...TRIAL_BUTTONS,
  ...RECORD_BUTTONS,
];

const BY_ACTION = new Map(BUTTONS.map((spec) => [spec.action, spec]));

/** A button's id is `action:targetId`, or `action:targetId:argument`. */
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

  // Stored text is about to go to a model, so first sync the thread with the platform to apply any missed
  // deletions. This comes before loading the target, which may be among them.
  const conversation = spec.callsModel && (await conversationOfRequest(ctx));
  if (conversation) await joinThread(ctx, conversation);

  const target = await spec.findTarget(ctx, targetId);
  if (target === undefined) throw outdatedButtonError();
  await requirePermission(ctx, spec.mayPress, target);
  if (spec.isRateLimited) await ctx.countTowardRateLimit();
  const result = await spec.handle(ctx, target, argument);
  return typeof result === "string" ? receipt(result) : result;
}
