import { z } from "zod";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";
import { isDuplicateKey } from "./writes.js";

const rowSchema = z.strictObject({ _id: z.string(), holder: z.string(), until: z.date() });
const schema = toMongooseSchema(rowSchema);

/** Named locks with an expiry time, shared by every process. */
export class Leases extends defineCollection("Lease", schema) {
  /** Takes or extends the lease. Returns false while another holder has it. */
  async hold(name: string, holder: string, until: Date): Promise<boolean> {
    try {
      await this.model.updateOne(
        { _id: name, $or: [{ holder }, { until: { $lt: new Date() } }] },
        { $set: { holder, until } },
        { upsert: true },
      );
      return true;
    } catch (error) {
      // If another holder's lease is still valid, the filter matches nothing and the upsert collides with its
      // row.
      if (isDuplicateKey(error)) return false;
      throw error;
    }
  }

  async release(name: string, holder: string): Promise<void> {
    await this.model.deleteOne({ _id: name, holder });
  }
}
