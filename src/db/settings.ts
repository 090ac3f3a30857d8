import { z } from "zod";
import { createBatchedReader, findUncast } from "./batches.js";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";

/** Each row holds one value, so that two admins who change different things never overwrite each other. */
const rowSchema = z.strictObject({
  workspaceId: z.string(),
  /** Empty for a setting of the whole workspace, and `person:ID` for one person's own. */
  channelId: z.string(),
  name: z.string(),
  /**
   * The person, model or field that the value applies to, if the setting has several values. Otherwise empty.
   */
  key: z.string(),
  /** Validated when it is read, not when it is stored. */
  value: z.unknown(),
});
export type SettingRow = z.infer<typeof rowSchema>;
export type SettingAddress = Omit<SettingRow, "value">;

const schema = toMongooseSchema(rowSchema)
  .index({ workspaceId: 1, channelId: 1, name: 1, key: 1 }, { unique: true })
  .index({ name: 1 });

export class SettingRows extends defineCollection("Setting", schema) {
  private readonly readRows = createBatchedReader<{ workspaceId: string; channelIds: string[] }, SettingRow>(
    (queries) =>
      findUncast(this.model, {
        workspaceId: { $in: queries.map(({ workspaceId }) => workspaceId) },
        channelId: { $in: queries.flatMap(({ channelIds }) => channelIds) },
      }),
    (row, { workspaceId, channelIds }) =>
      row.workspaceId === workspaceId && channelIds.includes(row.channelId),
  );

  /** Lists the workspace-wide rows, together with those that have one of these values of `channelId`. */
  listSettings(workspaceId: string, ...channelIds: string[]): Promise<SettingRow[]> {
    return this.readRows({ workspaceId, channelIds: ["", ...channelIds] });
  }

  /** Lists the rows of one setting in every workspace. */
  listByName(name: string): Promise<SettingRow[]> {
    return this.model.find({ name }).lean();
  }

  /**
   * Deletes a channel's own settings, and the workspace's settings whose value is a place in that channel.
   */
  async deleteOfChannel(workspaceId: string, channelId: string): Promise<void> {
    await this.model.deleteMany({ workspaceId, $or: [{ channelId }, { "value.channelId": channelId }] });
  }

  /** Stores a value. An undefined value removes the row. */
  async put(address: SettingAddress, value: unknown): Promise<void> {
    if (value === undefined) await this.model.deleteOne(address);
    else await this.model.updateOne(address, { $set: { value } }, { upsert: true });
  }
}
