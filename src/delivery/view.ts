import type { Comparison } from "../domain/comparison.js";
import type {
  Answer,
  Compaction,
  Handover,
  Judging,
  Message,
  OwnMessage,
  Recap,
  WorkMessage,
} from "../domain/message.js";
import { isBlind, isWork, RECAP_HEADING, UNFINISHED, withSources } from "../domain/message.js";
import { AUTO } from "../domain/model.js";
import type { Card, Platform } from "../platforms/platform.js";
import { code, costText, count, dollars, number, seconds } from "../support/text.js";
import { ballotView } from "./ballot-view.js";
import { button } from "./buttons.js";

/** What a stored message looks like, before it is split. It depends on nothing but its arguments. */
export function viewOf(
  message: OwnMessage,
  comparison: Comparison | undefined,
  linkTo: Platform["linkTo"],
): Card | null {
  switch (message.kind) {
    case "classification":
      return null;
    case "ballot":
      return comparison ? ballotView(comparison) : null;
    case "recap":
      return {
        heading: RECAP_HEADING,
        body: withPinned(message),
        notes: [...(message.notes ?? []), ...footer(message)],
      };
    case "answer":
      return message.consolidatedMessageId
        ? foldedView(message)
        : { ...answerView(message), link: recalledLink(message, linkTo) };
    case "judging":
      return judgingView(message);
    default:
      return continuationView(message);
  }
}

function withPinned({ text, pins = [] }: Recap): string {
  return pins.length > 0 ? `${text}\n\n### Pinned\n${pins.map((pin) => `- ${pin}`).join("\n")}` : text;
}

export function headingOf(message: Message): string | undefined {
  if (message.kind !== "answer") return undefined;
  const { letter, model, blind, isConsolidation, merges } = message;
  if (isConsolidation) return merges?.style === "differences" ? "Differences" : "Consolidated answer";
  return letter && (blind ? `Answer ${letter}` : `${letter} · ${model.id}`);
}

export function answerView(message: Answer): Card {
  const { _id, status, text, draft = "", conversationId, blind, letter, picked } = message;
  // What a model could not take in hints at which model it is.
  const notes = [
    ...(message.inputNotes ?? []),
    ...((!blind && message.notes) || []),
    ...(message.budgetWarning ? [message.budgetWarning] : []),
  ];
  const offerCompact = message.offerCompact && !blind;
  const heading = headingOf(message);
  if (UNFINISHED.includes(status)) {
    const state = status === "pending" ? "Waiting" : (message.progress ?? (draft ? "Writing" : "Thinking"));
    return { heading, body: draft, notes: [`${state}…`], buttons: [button("stop", _id)], live: true };
  }
  if (status !== "complete") {
    const ending = endedEarly(message, text || draft);
    return { heading, ...ending, notes: [...notes, ...(ending.notes ?? []), ...footer(message)] };
  }
  return {
    heading,
    body: withSources(message),
    notes: [
      ...notes,
      ...(message.cutOff ? ["This answer was cut off at a limit on its length or time."] : []),
      ...(picked ? ["The conversation goes on from this answer."] : []),
      ...(message.recalled ? [`Recalled ${count(message.recalled.passages, "earlier passage")}.`] : []),
      ...(offerCompact ? [compactOffer(message)] : []),
      ...footer(message),
    ],
    buttons: [
      ...(letter && !blind && !picked ? [button("pick", _id)] : []),
      ...(offerCompact ? [button("compact", conversationId)] : []),
    ],
  };
}

function compactOffer({ stats }: Answer): string {
  const cost = stats?.cost ? ` (${dollars(stats.cost)})` : "";
  const turn = stats
    ? `A turn here now takes ${number(stats.tokens.input)} tokens${cost}.`
    : "This conversation is long.";
  return `${turn} Compact carries it on in a new, shorter conversation.`;
}

function recalledLink({ recalled, place, status }: Answer, linkTo: Platform["linkTo"]): Card["link"] {
  const elsewhere =
    status === "complete" && recalled && !place.direct && recalled.place.threadId !== place.threadId;
  const url = elsewhere && linkTo(recalled.place);
  return url ? { label: "The recalled thread", url } : undefined;
}

/** Stands for a whole turn that must wait, or that the platform's limits leave no edits to stream. */
export function signOfLifeView(message: OwnMessage): Card {
  const compares = message.kind === "answer" && message.letter !== undefined;
  const doing = compares
    ? "The models are writing. Each answer appears when it is complete…"
    : "Working on it. It appears here when it is ready…";
  const stoppable = !compares && isWork(message) && message.stage === "model";
  return {
    body: "",
    notes: [message.status === "pending" ? "Saved, and waiting for its turn…" : doing],
    buttons: stoppable ? [button("stop", message._id)] : [],
    live: true,
  };
}

export function undeliverableView(message: Message, advice: string): Card {
  const buttons = message.kind === "answer" ? [button("original", message._id)] : [];
  return {
    heading: headingOf(message),
    body: `⚠️ I could not show all of this in the thread. ${advice}`,
    buttons,
  };
}

function judgingView(message: Judging): Card {
  const { _id, status, text, notes = [], stats } = message;
  const heading = "The models' verdict";
  if (UNFINISHED.includes(status))
    return { heading, body: "", notes: ["Asking the judges…"], buttons: [button("stop", _id)], live: true };
  const cost = stats && costText(stats.cost);
  if (status === "complete")
    return { heading, body: text, notes: [...notes, `Model-labelled, and not counted as votes · ${cost}`] };
  const ending = endedEarly(message, "");
  return { heading, ...ending, notes: [...notes, ...(ending.notes ?? [])] };
}

function foldedView(message: Message): Card {
  return {
    heading: `${headingOf(message)} · folded into the merge`,
    body: "",
    buttons: [button("original", message._id)],
  };
}

function continuationView(message: Compaction | Handover): Card {
  const { _id, kind, status, link, progress } = message;
  const heading = kind === "compaction" ? "Compaction" : "Consolidation in a new thread";
  if (UNFINISHED.includes(status)) {
    const stoppable = message.stage === "model";
    const state = progress ?? (stoppable ? "Reading the conversation" : "Starting the new conversation");
    return {
      heading,
      body: "",
      notes: [`${state}…`],
      buttons: stoppable ? [button("stop", _id)] : [],
      live: true,
    };
  }
  if (!link) {
    const ending = endedEarly(message, "");
    return { heading, ...ending, notes: [...(ending.notes ?? []), "No new conversation was started."] };
  }
  return {
    heading,
    body: `This conversation ${kind === "compaction" ? "continues" : "is merged"} in ${code(link.label, 120)}.`,
    link: link.url ? { label: "Open the new thread", url: link.url } : undefined,
  };
}

function endedEarly(message: WorkMessage, partial: string): Omit<Card, "heading"> {
  const { _id, status, failure, stoppedBy } = message;
  const buttons = [button("retry", _id)];
  if (status === "stopped") return { body: partial, notes: [`Stopped by ${stoppedBy?.name}.`], buttons };
  const why = `⚠️ ${failure?.message}`;
  const detail = failure?.detail && !isBlind(message) ? [failure.detail] : [];
  return partial
    ? { body: partial, notes: [why, ...detail], buttons }
    : { body: why, notes: detail, buttons };
}

export function footer(message: Answer | Recap): string[] {
  const { model, stats } = message;
  if (isBlind(message)) return ["Model, time and cost are hidden until Reveal."];
  if (message.kind === "answer" && message.auto && !stats) return [AUTO];
  const name = model.provider === "demo" ? `${model.id} (not a language model)` : model.id;
  if (!stats || stats.tokens.input === 0) return [name];
  const { input, output, cached, estimated } = stats.tokens;
  const tokens = `${number(input)} in${cached > 0 ? ` (${number(cached)} cached)` : ""}, ${number(output)} out tokens${estimated ? " (estimated)" : ""}`;
  return [[name, seconds(stats.ms), tokens, costText(stats.cost)].join(" · ")];
}
