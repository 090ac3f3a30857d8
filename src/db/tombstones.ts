import { z } from "zod";
import { LIMITS } from "../domain/limits.js";
import { collection } from "./collection.js";
import { schemaOf } from "./schema.js";

const row = z.strictObject({ _id: z.string(), at: z.date() });

const schema = schemaOf(row).index({ at: 1 }, { expireAfterSeconds: LIMITS.requestDays * 24 * 3600 });

/**
 * The ids of recently deleted messages and channels. They are kept because the event for a deletion can
 * arrive before the message itself.
 */
export class Tombstones extends collection("Tombstone", schema) {
  async add(id: string): Promise<void> {
    await this.batches.insert([{ _id: id, at: new Date() }]);
  }

  async has(id: string): Promise<boolean> {
    return (await this.byId(id)) !== undefined;
  }
}
