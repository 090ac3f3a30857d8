import { type Connection, type Model, Schema } from "mongoose";
import type { CatalogModel } from "../catalog/model.js";
import { SCHEMA_OPTIONS } from "./writes.js";

/** A workspace's own row, which stands in front of the base catalogue's row of the same id. */
export interface ModelRow {
  workspaceId: string;
  modelId: string;
  model: CatalogModel;
}

const schema = new Schema<ModelRow>(
  { workspaceId: String, modelId: String, model: Schema.Types.Mixed },
  SCHEMA_OPTIONS,
).index({ workspaceId: 1, modelId: 1 }, { unique: true });

export class Models {
  private readonly model: Model<ModelRow>;

  constructor(connection: Connection) {
    this.model = connection.model("Model", schema);
  }

  listModels(workspaceId: string): Promise<ModelRow[]> {
    return this.model.find({ workspaceId }).lean();
  }
}
