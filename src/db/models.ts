import { type Connection, type Model, Schema } from "mongoose";
import type { CatalogModel } from "../domain/model.js";
import type { Person } from "../domain/place.js";
import { Batches, batchedRead } from "./batches.js";
import { isDuplicateKey, SCHEMA_OPTIONS } from "./writes.js";

/** A workspace's own model, the base catalogue's row left as it is, or no such model. */
export type ModelState = CatalogModel | "base" | "removed";

interface Stamp {
  by: Person;
  at: Date;
}

export interface ModelRow {
  workspaceId: string;
  modelId: string;
  version: number;
  state: ModelState;
  created: Stamp;
  changed: Stamp;
}

export interface ModelChange extends Stamp {
  /** The request that made it. */
  _id: string;
  workspaceId: string;
  modelId: string;
  version: number;
  action: string;
  before: ModelState;
  after: ModelState;
  /** The change that a rollback undoes while this one is the latest; 0 if there is none left. */
  undoable: number;
}

const { Mixed } = Schema.Types;

const rowSchema = new Schema<ModelRow>(
  { workspaceId: String, modelId: String, version: Number, state: Mixed, created: Mixed, changed: Mixed },
  SCHEMA_OPTIONS,
).index({ workspaceId: 1, modelId: 1 }, { unique: true });

const changeSchema = new Schema<ModelChange>(
  {
    _id: String,
    workspaceId: String,
    modelId: String,
    version: Number,
    action: String,
    before: Mixed,
    after: Mixed,
    undoable: Number,
    by: Mixed,
    at: Date,
  },
  SCHEMA_OPTIONS,
).index({ workspaceId: 1, modelId: 1, version: -1 }, { unique: true });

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
