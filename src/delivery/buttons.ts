import type { Button } from "../platforms/platform.js";

const LABELS = {
  consolidate: "Consolidate",
  consolidateNew: "Consolidate in new thread",
  original: "Show original",
  stop: "Stop",
  retry: "Retry",
  compact: "Compact",
} as const;

export type ButtonAction = keyof typeof LABELS;

/** A button holds ids and nothing else: what it may do is checked when it is pressed. */
export function button(action: ButtonAction, targetId: string, style?: Button["style"]): Button {
  return { label: LABELS[action], id: `${action}:${targetId}`, style };
}

export function readButton(id: string): { action: ButtonAction; targetId: string } | null {
  const [action = "", targetId] = id.split(":");
  return Object.hasOwn(LABELS, action) && targetId ? { action: action as ButtonAction, targetId } : null;
}
