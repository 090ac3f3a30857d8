import { z } from "zod";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";

/** The collection's only row. Discovered models are the same in every workspace. */
const ROW_ID = "discovered";

const rowSchema = z.strictObject({ _id: z.string(), modelIds: z.array(z.string()) });

/** The order in which models were first seen in their servers' lists. */
export class ModelOrder extends defineCollection("ModelOrder", toMongooseSchema(rowSchema)) {
  /** Adds the ids that are new to the end, in one atomic write, and returns the whole order. */
  async append(modelIds: string[]): Promise<string[]> {
    const row = await this.model
      .findOneAndUpdate(
        { _id: ROW_ID },
        { $addToSet: { modelIds: { $each: modelIds } } },
        { upsert: true, returnDocument: "after" },
      )
      .lean();
    return row?.modelIds ?? modelIds;
  }
}
