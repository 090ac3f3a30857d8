import type { Connection, Model, mongo, Schema } from "mongoose";
import { Batches, batchedById } from "./batches.js";

/**
 * The base class for the queries of one MongoDB collection. Provides batched writes and batched reads by id.
 */
export class Collection<Row> {
  protected readonly batches: Batches<Row>;
  protected readonly byId: (id: string) => Promise<Row | undefined>;

  constructor(
    protected readonly model: Model<Row>,
    writes?: mongo.BulkWriteOptions,
  ) {
    this.batches = new Batches(model, writes);
    this.byId = batchedById(model);
  }
}

/** Returns a `Collection` class to extend, whose constructor registers the Mongoose model on a connection. */
export const collection = <Row>(
  name: string,
  schema: Schema<Row>,
  writes?: mongo.BulkWriteOptions,
): (new (
  connection: Connection,
) => Collection<Row>) =>
  class extends Collection<Row> {
    constructor(connection: Connection) {
      super(connection.model<Row>(name, schema), writes);
    }
  };
