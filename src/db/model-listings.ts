import { z } from "zod";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";
import { isDuplicateKey } from "./writes.js";

/**
 * The collection's only row. One row for all providers lets one atomic write record both the models and the
 * announcements that they call for.
 */
const ROW_ID = "listed";

const announcementSchema = z.strictObject({
  key: z.string(),
  workspaceId: z.string(),
  modelIds: z.array(z.string()),
});
/** The new models of which one workspace has yet to be told. */
export type Announcement = z.infer<typeof announcementSchema>;

const rowSchema = z.strictObject({
  _id: z.string(),
  /** Raised whenever a listing adds something, so that two processes cannot both find one model new. */
  version: z.number(),
  /** For each server that has listed models, a hash of its provider's name and its address. */
  servers: z.array(z.string()),
  /** Every model that was ever listed, including those that are gone. */
  modelIds: z.array(z.string()),
  announcements: z.array(announcementSchema),
});
export type ListedModels = Omit<z.infer<typeof rowSchema>, "_id">;

/** What the providers' lists of models have held so far, by which a new model is recognised. */
export class ModelListings extends defineCollection("ModelListing", toMongooseSchema(rowSchema)) {
  async get(): Promise<ListedModels> {
    return (await this.findById(ROW_ID)) ?? { version: 0, servers: [], modelIds: [], announcements: [] };
  }

  /** Adds to the row. Returns false, and adds nothing, if the row is no longer at `version`. */
  async append({ version, servers, modelIds, announcements }: ListedModels): Promise<boolean> {
    try {
      await this.model.updateOne(
        { _id: ROW_ID, version },
        {
          $set: { version: version + 1 },
          $push: {
            servers: { $each: servers },
            modelIds: { $each: modelIds },
            announcements: { $each: announcements },
          },
        },
        { upsert: true },
      );
      return true;
    } catch (error) {
      // If the row is at another version, the filter matches nothing and the upsert collides with the row.
      if (isDuplicateKey(error)) return false;
      throw error;
    }
  }

  async removeAnnouncement(key: string): Promise<void> {
    await this.model.updateOne({ _id: ROW_ID }, { $pull: { announcements: { key } } });
  }
}
