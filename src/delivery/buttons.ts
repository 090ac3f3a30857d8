import type { Button } from "../platforms/platform.js";

const LABELS = {
  consolidate: "Consolidate",
  consolidateNew: "Consolidate in new thread",
  differences: "Differences",
  judge: "Ask the models",
  sideBySide: "Side by side",
  vote: "Vote",
  reveal: "Reveal",
  pick: "Continue with this",
  original: "Show original",
  stop: "Stop",
  stopTurn: "Stop",
  retry: "Retry",
  allow: "Allow",
  deny: "Deny",
  compact: "Compact",
  startTrial: "Start",
  trialPage: "Every pair",
  makeDefault: "Make default",
  retain: "Yes, delete them",
  forget: "Yes, forget it",
} as const;

export type ButtonAction = keyof typeof LABELS;

/** A button holds ids and nothing else: what it may do is checked when it is pressed. */
export function button(
  action: ButtonAction,
  targetId: string,
  more: Partial<Button> & { argument?: string } = {},
): Button {
  const { argument, ...looks } = more;
  return {
    label: LABELS[action],
    id: [action, targetId, ...(argument ? [argument] : [])].join(":"),
    ...(action === "vote" && { vote: true }),
    ...looks,
  };
}

export function readButton(id: string): { action: ButtonAction; targetId: string; argument: string } | null {
  const [action = "", targetId, argument = ""] = id.split(":");
  return Object.hasOwn(LABELS, action) && targetId
    ? { action: action as ButtonAction, targetId, argument }
    : null;
}
