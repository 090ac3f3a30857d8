import { z } from "zod";
import { collection } from "./collection.js";
import { schemaOf } from "./schema.js";
import { UNJOURNALED } from "./writes.js";

/** What calls have shown of a model that its catalogue row does not say. */
const row = z.strictObject({
  _id: z.string(),
  /** Real tokens for each estimated one. */
  ratio: z.number(),
  /** Set if the real window is smaller than the catalogue's. */
  window: z.number().optional(),
  learnedAt: z.date(),
});
export type ModelSize = z.infer<typeof row>;

/** After this it is learned afresh, since a server may have been given a larger window. */
export const SIZE_KEPT_MS = 6 * 3600_000;

const schema = schemaOf(row).index({ learnedAt: 1 }, { expireAfterSeconds: SIZE_KEPT_MS / 1000 });

export class ModelSizes extends collection("ModelSize", schema) {
  listSince(time: Date): Promise<ModelSize[]> {
    return this.model.find({ learnedAt: { $gt: time } }).lean();
  }

  async put(size: ModelSize): Promise<void> {
    await this.model.replaceOne({ _id: size._id }, size, { upsert: true, ...UNJOURNALED });
  }
}
