import type { Store } from "../../db/store.js";
import type { Display, Presenter } from "../../delivery/display.js";
import { WORKING_NOTE } from "../../delivery/display.js";
import type { Visible } from "../../domain/blind.js";
import type { BotMessage, WorkMessage } from "../../domain/message.js";
import { isWork } from "../../domain/message-guards.js";
import type { ViewContext } from "../../engine/view-context.js";
import { recapView } from "../compaction/work.js";
import { ballotView } from "../comparison/ballot-view.js";
import { kindOf } from "./kinds.js";

/** Makes the function through which delivery learns how each message is shown. */
export function createPresenter(store: Store, context: ViewContext): Presenter {
  return async (messages) => {
    const comparisons = await store.comparisons.getComparisonsByIds(
      messages.flatMap((message) => (message.kind === "ballot" ? message.comparisonGroupId : [])),
    );
    return messages.map((message) => ({ message, display: displayOf(message) }));

    function displayOf(message: Visible<BotMessage>): Display {
      if (isWork(message)) return workDisplay(store, context, message);
      if (message.kind === "recap") return plainDisplay(message, () => recapView(message));
      const comparison = comparisons.find(({ ballotId }) => ballotId === message._id);
      return plainDisplay(message, () => (comparison ? ballotView(comparison, context) : null));
    }
  };
}

/** Returns the display of a message that is already complete when it is stored. */
function plainDisplay({ kind }: Visible<BotMessage>, card: Display["card"]): Display {
  return {
    mode: "whole",
    card,
    loadFile: async () => undefined,
    placeholder: () => ({ note: WORKING_NOTE, buttons: [] }),
    undeliverableButtons: () => [],
    overflowFileName: `${kind}.md`,
    expectsVotes: false,
    isCollapsed: false,
  };
}

/** Returns the display that the work's kind declares, with defaults for what the kind leaves out. */
function workDisplay(store: Store, context: ViewContext, work: Visible<WorkMessage>): Display {
  const { presentation } = kindOf(work);
  if (!presentation) return plainDisplay(work, () => null);
  return {
    mode: presentation.mode,
    card: () => presentation.view(work, context),
    loadFile: async () => presentation.loadFile?.(store, work),
    placeholder: () =>
      presentation.placeholder?.(work, context) ?? {
        note: WORKING_NOTE,
        // Work that has moved on to opening a thread can no longer be stopped.
        buttons: work.stage === "model" ? [context.button("stop", work._id)] : [],
      },
    undeliverableButtons: () => presentation.undeliverableButtons?.(work, context) ?? [],
    overflowFileName: presentation.overflowFileName?.(work) ?? `${work.kind}.md`,
    expectsVotes: presentation.expectsVotes?.(work) ?? false,
    isCollapsed: presentation.isCollapsed?.(work) ?? false,
  };
}
