import type { Store } from "../../db/store.js";
import type { ViewOf } from "../../delivery/view.js";
import type { Visible } from "../../domain/blind.js";
import type { BotMessage, WorkMessage } from "../../domain/message.js";
import { isWork } from "../../domain/message-guards.js";
import type { WorkKind } from "../../engine/work-kind.js";
import type { OutgoingFile } from "../../platforms/platform.js";
import { COMPACTION, recapView } from "../compaction/work.js";
import { ballotView } from "../comparison/ballot-view.js";
import { JUDGING } from "../comparison/judges/work.js";
import { COMPARISON_ANSWER, HANDOVER, MERGE } from "../comparison/work.js";
import { PICTURE } from "../pictures/work.js";
import { CHAT, CLASSIFICATION } from "../routing/work.js";
import { TRIAL } from "../trial/work.js";
/** Every kind of work. The engine, the roles and delivery are handed this, and know none by name. */
export const WORK_KINDS = {
  chat: CHAT,
  entry: COMPARISON_ANSWER,
  merge: MERGE,
  handover: HANDOVER,
  judging: JUDGING,
  classification: CLASSIFICATION,
  compaction: COMPACTION,
  trial: TRIAL,
  picture: PICTURE,
};

export function kindOf(work: WorkMessage | Visible<WorkMessage>): WorkKind {
  if (work.kind !== "answer") return WORK_KINDS[work.kind];
  if (work.draws) return PICTURE;
  return work.merges ? MERGE : work.letter ? COMPARISON_ANSWER : CHAT;
}

export const viewOf: ViewOf = (message, comparison, linkTo) => {
  if (isWork(message)) return kindOf(message).presentation?.view(message, linkTo) ?? null;
  if (message.kind === "recap") return recapView(message);
  return comparison ? ballotView(comparison) : null;
};

export const fileOf = async (
  store: Store,
  message: Visible<BotMessage>,
): Promise<OutgoingFile | undefined> =>
  isWork(message) ? kindOf(message).presentation?.file?.(store, message) : undefined;
