import type { Visible } from "./blind.js";
import type { WorkMessage } from "./message.js";
import type { CatalogModel } from "./model.js";

/**
 * Returns the model that ended work may be attributed to. Undefined while it is blind, or if no one model did
 * it.
 */
export function attributedModelOf(work: Visible<WorkMessage>): CatalogModel | undefined {
  // Judging and trials call several models, and a handover calls none.
  if (work.kind !== "answer" && work.kind !== "compaction" && work.kind !== "digest") return undefined;
  // An `auto` answer holds a provisional model until one has been called, which also gives it `stats`.
  const isProvisional = "auto" in work && work.auto && !work.stats;
  return isProvisional ? undefined : work.model;
}
