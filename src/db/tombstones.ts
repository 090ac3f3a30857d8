import { z } from "zod";
import { LIMITS } from "../domain/limits.js";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";

const rowSchema = z.strictObject({ _id: z.string(), at: z.date() });

const schema = toMongooseSchema(rowSchema).index(
  { at: 1 },
  { expireAfterSeconds: LIMITS.requestDays * 24 * 3600 },
);

/**
 * The ids of recently deleted messages and channels. They are kept because the event for a deletion can
 * arrive before the message itself.
 */
export class Tombstones extends defineCollection("Tombstone", schema) {
  async add(id: string): Promise<void> {
    await this.batcher.insert([{ _id: id, at: new Date() }]);
  }

  async has(id: string): Promise<boolean> {
    return (await this.findById(id)) !== undefined;
  }
}
