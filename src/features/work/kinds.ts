import type { Visible } from "../../domain/blind.js";
import type { WorkMessage } from "../../domain/message.js";
import type { WorkKind } from "../../engine/work-kind.js";
import { COMPACTION_WORK } from "../compaction/work.js";
import { JUDGING_WORK } from "../comparison/judges/work.js";
import {
  COMPARISON_ANSWER_WORK,
  HANDOVER_WORK,
  MERGE_WORK,
  SECOND_OPINION_WORK,
} from "../comparison/work.js";
import { DIGEST_WORK } from "../digest/work.js";
import { PICTURE_WORK } from "../pictures/work.js";
import { CHAT_WORK, CLASSIFICATION_WORK } from "../routing/work.js";
import { TRIAL_WORK } from "../trial/work.js";

/**
 * The handler for every kind of work. Work is a bot message that a worker has to generate, such as an answer
 * or a summary. The code that runs and displays work receives its handlers from here, and knows none by name.
 */
export const WORK_KINDS = {
  chat: CHAT_WORK,
  entry: COMPARISON_ANSWER_WORK,
  secondOpinion: SECOND_OPINION_WORK,
  merge: MERGE_WORK,
  handover: HANDOVER_WORK,
  judging: JUDGING_WORK,
  classification: CLASSIFICATION_WORK,
  compaction: COMPACTION_WORK,
  trial: TRIAL_WORK,
  digest: DIGEST_WORK,
  picture: PICTURE_WORK,
};

/** Returns the handler for a stored work message. */
export function kindOf(work: WorkMessage | Visible<WorkMessage>): WorkKind {
  if (work.kind !== "answer") return WORK_KINDS[work.kind];
  // Five kinds are stored as "answer". `draws` marks a picture, `merges` an answer that combines others, and
  // `letter` one of several compared answers.
  if (work.draws) return PICTURE_WORK;
  if (work.secondOpinionOn) return SECOND_OPINION_WORK;
  return work.merges ? MERGE_WORK : work.letter ? COMPARISON_ANSWER_WORK : CHAT_WORK;
}
