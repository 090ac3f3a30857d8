import type { Visible } from "../../domain/blind.js";
import type { WorkMessage } from "../../domain/message.js";
import type { WorkKind } from "../../engine/work-kind.js";
import { COMPACTION_WORK } from "../compaction/work.js";
import { JUDGING } from "../comparison/judges/work.js";
import { COMPARISON_ANSWER, HANDOVER, MERGE } from "../comparison/work.js";
import { PICTURE } from "../pictures/work.js";
import { CHAT, CLASSIFICATION } from "../routing/work.js";
import { TRIAL } from "../trial/work.js";

/** Every kind of work. The engine, the roles and delivery receive kinds from here, and know none by name. */
export const WORK_KINDS = {
  chat: CHAT,
  entry: COMPARISON_ANSWER,
  merge: MERGE,
  handover: HANDOVER,
  judging: JUDGING,
  classification: CLASSIFICATION,
  compaction: COMPACTION_WORK,
  trial: TRIAL,
  picture: PICTURE,
};

/** Returns the handler for a stored work message. */
export function kindOf(work: WorkMessage | Visible<WorkMessage>): WorkKind {
  if (work.kind !== "answer") return WORK_KINDS[work.kind];
  if (work.draws) return PICTURE;
  return work.merges ? MERGE : work.letter ? COMPARISON_ANSWER : CHAT;
}
