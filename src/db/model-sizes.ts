import { z } from "zod";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";
import { UNJOURNALED } from "./writes.js";

/** The corrections to a model's catalogue figures that have been learned from calls to the model. */
const rowSchema = z.strictObject({
  _id: z.string(),
  /** The number of real tokens per estimated token. */
  ratio: z.number(),
  /** The real context window, set only if it is smaller than the catalogue's. */
  window: z.number().optional(),
  learnedAt: z.date(),
});
export type ModelSize = z.infer<typeof rowSchema>;

/**
 * How long a learned size is kept. It is then learned again, since a server may have been given a larger
 * window.
 */
export const MODEL_SIZE_TTL_MS = 6 * 3600_000;

const schema = toMongooseSchema(rowSchema).index(
  { learnedAt: 1 },
  { expireAfterSeconds: MODEL_SIZE_TTL_MS / 1000 },
);

export class ModelSizes extends defineCollection("ModelSize", schema) {
  listSince(time: Date): Promise<ModelSize[]> {
    return this.model.find({ learnedAt: { $gt: time } }).lean();
  }

  async put(size: ModelSize): Promise<void> {
    await this.model.replaceOne({ _id: size._id }, size, { upsert: true, ...UNJOURNALED });
  }
}
