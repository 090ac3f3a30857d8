import type { Visible } from "../domain/blind.js";
import type { Comparison } from "../domain/comparison.js";
import type { BotMessage, WorkMessage } from "../domain/message.js";
import { isAnswer, isComparisonAnswer, isPicture, isWork } from "../domain/message-guards.js";
import type { Card, OutgoingFile, Platform } from "../platforms/platform.js";
import { truncateLine } from "../support/text.js";
import { button } from "./buttons.js";
/** What a stored message looks like, before it is split; null if it does not show. A ballot is given its comparison. */
export type ViewOf = (
  message: Visible<BotMessage>,
  comparison: Comparison | undefined,
  linkTo: Platform["linkTo"],
) => Card | null;

/** Loads the file that a view stands for. Undefined if it has been deleted. */
export type FileOf = (message: Visible<BotMessage>) => Promise<OutgoingFile | undefined>;

const OPENING_LENGTH = 160;

/** One post for the messages of a turn that must wait, or that the platform's limits leave no edits to stream. */
export function placeholderView(
  host: Visible<BotMessage>,
  unseen: { message: Visible<BotMessage>; opening?: Card }[],
): Card {
  const compares = isComparisonAnswer(host);
  const doing = comesWhole(host)
    ? `Drawing. ${compares ? "Each picture" : "It"} appears here when it is ready…`
    : compares
      ? "The models are writing. Each answer appears when it is complete…"
      : "Working on it. It appears here when it is ready…";
  const waits = unseen.every(({ message }) => message.status === "pending");
  // As notes they are plain text, so half a table or an open fence does no harm.
  const openings = unseen.flatMap(({ message, opening }) => {
    const words = truncateLine(
      opening?.body.slice(0, 2 * OPENING_LENGTH).replace(/^#+ |\*\*|`/gm, "") ?? "",
      OPENING_LENGTH,
    );
    const state = words
      ? `“${words}”`
      : isAnswer(message) && message.progress && `${truncateLine(message.progress, OPENING_LENGTH)}…`;
    return state ? [opening?.heading, state].filter(Boolean).join(": ") : [];
  });
  const stoppable = isWork(host) && host.stage === "model";
  return {
    body: "",
    notes: [...new Set(openings), waits ? "Saved, and waiting for its turn…" : doing],
    buttons: stoppable ? [button(compares ? "stopTurn" : "stop", host._id)] : [],
    live: true,
  };
}

export function undeliverableView(
  message: Visible<BotMessage>,
  heading: string | undefined,
  advice: string,
): Card {
  const buttons = isAnswer(message) ? [button("original", message._id)] : [];
  return { heading, body: `⚠️ I could not show all of this in the thread. ${advice}`, buttons };
}

/** Work that failed or was stopped, with what it had written. */
export function failedWorkView(message: Visible<WorkMessage>, partial: string): Omit<Card, "heading"> {
  const { _id, status, failure, stoppedBy } = message;
  const buttons = [button("retry", _id)];
  if (status === "stopped") return { body: partial, notes: [`Stopped by ${stoppedBy?.name}.`], buttons };
  const why = `⚠️ ${failure?.message}`;
  const detail = failure?.detail ? [failure.detail] : [];
  return partial
    ? { body: partial, notes: [why, ...detail], buttons }
    : { body: why, notes: detail, buttons };
}

export const fileNameOf = (message: Visible<BotMessage>): string =>
  `${message.kind}${isComparisonAnswer(message) ? `-${message.letter}` : ""}.md`;

/** Whether votes and folds will follow it, which take edits. */
export const bringsVotes = (message: Visible<BotMessage>): boolean => isComparisonAnswer(message);

/** Whether it has nothing to show before it ends. A placeholder would then stand far above its upload. */
export const comesWhole = (message: Visible<BotMessage>): boolean => isPicture(message);

/** For a new round of such a message: its card is taken down, to be posted with its upload. Not while delivery has it in hand. */
export const postedAnew = ({
  undelivered,
  parts,
  posts,
}: BotMessage): Partial<Pick<BotMessage, "parts" | "posts">> =>
  undelivered ? {} : { parts: parts.map((part) => ({ ...part, removing: true })), posts: posts + 1 };
