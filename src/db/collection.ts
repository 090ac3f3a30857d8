import type { Connection, Model, mongo, Schema } from "mongoose";
import { createBatchedFindById, WriteBatcher } from "./batches.js";

/**
 * The base class for the queries of one MongoDB collection. Provides batched writes and batched reads by id.
 */
export class Collection<Row> {
  protected readonly batcher: WriteBatcher<Row>;
  protected readonly findById: (id: string) => Promise<Row | undefined>;

  constructor(
    protected readonly model: Model<Row>,
    writeOptions?: mongo.BulkWriteOptions,
  ) {
    this.batcher = new WriteBatcher(model, writeOptions);
    this.findById = createBatchedFindById(model);
  }
}

/** Returns a `Collection` class to extend, whose constructor registers the Mongoose model on a connection. */
export const defineCollection = <Row>(
  name: string,
  schema: Schema<Row>,
  writeOptions?: mongo.BulkWriteOptions,
): (new (
  connection: Connection,
) => Collection<Row>) =>
  class extends Collection<Row> {
    constructor(connection: Connection) {
      super(connection.model<Row>(name, schema), writeOptions);
    }
  };
