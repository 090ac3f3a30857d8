import { z } from "zod";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";

const rowSchema = z.strictObject({
  /** Derived from the workspace and the model. */
  _id: z.string(),
  workspaceId: z.string(),
  modelId: z.string(),
  /** Quorum's own sentence for why the model failed. */
  reason: z.string(),
  /** When Quorum found that the model keeps failing. */
  startedAt: z.date(),
  /** When Quorum found that the model works again. Unset until then. */
  endedAt: z.date().optional(),
  /** How many outages of the model came just before this one, each within a day of the next. */
  relapses: z.number(),
  /** Set once the notice of the start or, with `endedAt`, of the end is stored. */
  isAnnounced: z.boolean(),
});
export type ModelOutage = z.infer<typeof rowSchema>;

const schema = toMongooseSchema(rowSchema).index({ workspaceId: 1 });

/** The latest outage of each model, for workspaces that have notices on. */
export class Outages extends defineCollection("Outage", schema) {
  listOutages(workspaceId: string): Promise<ModelOutage[]> {
    return this.model.find({ workspaceId }).lean();
  }

  /**
   * Stores `next` in place of `previous`, which is undefined for a model's first outage. Returns false if
   * another process has started or ended an outage of the model since `previous` was read.
   */
  async replace(previous: ModelOutage | undefined, next: ModelOutage): Promise<boolean> {
    if (!previous) return this.batcher.insert([next]);
    const { _id, startedAt, endedAt = { $exists: false } } = previous;
    return (await this.model.replaceOne({ _id, startedAt, endedAt }, next)).matchedCount > 0;
  }
}
