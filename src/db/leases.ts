import { z } from "zod";
import { collection } from "./collection.js";
import { schemaOf } from "./schema.js";
import { isDuplicateKey } from "./writes.js";

const row = z.strictObject({ _id: z.string(), holder: z.string(), until: z.date() });
const schema = schemaOf(row);

export class Leases extends collection("Lease", schema) {
  /** Takes or extends the lease. False while another holds it. */
  async hold(name: string, holder: string, until: Date): Promise<boolean> {
    try {
      await this.model.updateOne(
        { _id: name, $or: [{ holder }, { until: { $lt: new Date() } }] },
        { $set: { holder, until } },
        { upsert: true },
      );
      return true;
    } catch (error) {
      if (isDuplicateKey(error)) return false;
      throw error;
    }
  }

  async release(name: string, holder: string): Promise<void> {
    await this.model.deleteOne({ _id: name, holder });
  }
}
