import type { Visible } from "../domain/blind.js";
import type { WorkMessage } from "../domain/message.js";
import type { Card } from "../platforms/platform.js";
import type { ViewContext } from "./view-context.js";
/**
 * Renders a bot message whose generation failed or was stopped, with the text written by then and a Retry
 * button.
 */
export function failedWorkView(
  { _id, status, failure, stoppedBy }: Visible<WorkMessage>,
  { button }: ViewContext,
  textSoFar = "",
): Omit<Card, "heading"> {
  const buttons = [button("retry", _id)];
  if (status === "stopped") return { body: textSoFar, notes: [`Stopped by ${stoppedBy?.name}.`], buttons };
  const reason = `⚠️ ${failure?.message}`;
  const detail = failure?.detail ? [failure.detail] : [];
  return textSoFar
    ? { body: textSoFar, notes: [reason, ...detail], buttons }
    : { body: reason, notes: detail, buttons };
}
