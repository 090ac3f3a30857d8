import type { Connection, Model } from "mongoose";
import { z } from "zod";
import type { CatalogModel } from "../domain/model.js";
import { personSchema } from "../domain/place.js";
import { Batches, batchedRead } from "./batches.js";
import { schemaOf } from "./schema.js";
import { isDuplicateKey } from "./writes.js";

/** A workspace's own model, the base catalogue's row left as it is, or no such model. */
export type ModelState = CatalogModel | "base" | "removed";

// Open on purpose: a state is checked when it is read, so that a damaged one can be named, mended and rolled back.
const state = z.custom<ModelState>();
const stamp = z.strictObject({ by: personSchema, at: z.date() });
const ofModel = { workspaceId: z.string(), modelId: z.string(), version: z.number() };

const modelRow = z.strictObject({ ...ofModel, state, created: stamp, changed: stamp });
export type ModelRow = z.infer<typeof modelRow>;

const modelChange = stamp.extend({
  /** The request that made it. */
  _id: z.string(),
  ...ofModel,
  action: z.string(),
  before: state,
  after: state,
  /** The change that a rollback undoes while this one is the latest; 0 if there is none left. */
  undoable: z.number(),
});
export type ModelChange = z.infer<typeof modelChange>;

const rowSchema = schemaOf(modelRow).index({ workspaceId: 1, modelId: 1 }, { unique: true });
const changeSchema = schemaOf(modelChange).index(
  { workspaceId: 1, modelId: 1, version: -1 },
  { unique: true },
);

export class Models {
  private readonly rows: Model<ModelRow>;
  private readonly changes: Model<ModelChange>;
  private readonly batches: Batches<ModelChange>;

  constructor(connection: Connection) {
    this.rows = connection.model("Model", rowSchema);
    this.changes = connection.model("ModelChange", changeSchema);
    this.batches = new Batches(this.changes);
  }

  /** In the order they were added. */
  readonly listModels = batchedRead<string, ModelRow>(
    (workspaceIds) =>
      this.rows
        .find({ workspaceId: { $in: workspaceIds } })
        .sort({ "created.at": 1 })
        .lean(),
    (row, workspaceId) => row.workspaceId === workspaceId,
  );

  getChange(id: string): Promise<ModelChange | null> {
    return this.changes.findById(id).lean();
  }

  /** Newest first, from `version` down. */
  listChanges(
    workspaceId: string,
    modelId: string,
    limit: number,
    version = Number.MAX_SAFE_INTEGER,
  ): Promise<ModelChange[]> {
    return this.changes
      .find({ workspaceId, modelId, version: { $lte: version } })
      .sort({ version: -1 })
      .limit(limit)
      .lean();
  }

  /** False if another change has taken that version. */
  insertChange(change: ModelChange): Promise<boolean> {
    return this.batches.insert([change]);
  }

  /** Brings the row up to the change, unless it is there or further already. */
  async applyChange({ workspaceId, modelId, version, after, by, at }: ModelChange): Promise<void> {
    try {
      await this.rows.updateOne(
        { workspaceId, modelId, version: { $lt: version } },
        { $set: { version, state: after, changed: { by, at } }, $setOnInsert: { created: { by, at } } },
        { upsert: true },
      );
    } catch (error) {
      if (!isDuplicateKey(error)) throw error;
    }
  }
}
