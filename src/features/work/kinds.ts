import type { Visible } from "../../domain/blind.js";
import type { WorkMessage } from "../../domain/message.js";
import type { WorkKind } from "../../engine/work-kind.js";
import { COMPACTION_WORK } from "../compaction/work.js";
import { JUDGING_WORK } from "../comparison/judges/work.js";
import { COMPARISON_ANSWER_WORK, HANDOVER_WORK, MERGE_WORK } from "../comparison/work.js";
import { PICTURE_WORK } from "../pictures/work.js";
import { CHAT_WORK, CLASSIFICATION_WORK } from "../routing/work.js";
import { TRIAL_WORK } from "../trial/work.js";

/** Every kind of work. The engine, the roles and delivery receive kinds from here, and know none by name. */
export const WORK_KINDS = {
  chat: CHAT_WORK,
  entry: COMPARISON_ANSWER_WORK,
  merge: MERGE_WORK,
  handover: HANDOVER_WORK,
  judging: JUDGING_WORK,
  classification: CLASSIFICATION_WORK,
  compaction: COMPACTION_WORK,
  trial: TRIAL_WORK,
  picture: PICTURE_WORK,
};

/** Returns the handler for a stored work message. */
export function kindOf(work: WorkMessage | Visible<WorkMessage>): WorkKind {
  if (work.kind !== "answer") return WORK_KINDS[work.kind];
  if (work.draws) return PICTURE_WORK;
  return work.merges ? MERGE_WORK : work.letter ? COMPARISON_ANSWER_WORK : CHAT_WORK;
}
