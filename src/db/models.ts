import { type Connection, type Model, Schema } from "mongoose";
import type { CatalogModel } from "../domain/model.js";
import type { Person } from "../domain/place.js";
import { Batches, batchedRead } from "./batches.js";
import { PERSON, required, schemaOf, shape } from "./fields.js";
import { isDuplicateKey } from "./writes.js";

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

// Open on purpose: a state is checked when it is read, so that a damaged one can be named, mended and rolled back.
const STATE = { type: Schema.Types.Mixed, required: true };
const STAMP = { by: required(PERSON), at: required(Date) };

const rowSchema = schemaOf<ModelRow>({
  workspaceId: required(String),
  modelId: required(String),
  version: required(Number),
  state: STATE,
  created: required(shape(STAMP)),
  changed: required(shape(STAMP)),
}).index({ workspaceId: 1, modelId: 1 }, { unique: true });

const changeSchema = schemaOf<ModelChange>({
  _id: required(String),
  workspaceId: required(String),
  modelId: required(String),
  version: required(Number),
  action: required(String),
  before: STATE,
  after: STATE,
  undoable: required(Number),
  ...STAMP,
}).index({ workspaceId: 1, modelId: 1, version: -1 }, { unique: true });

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
