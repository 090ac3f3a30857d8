import type { Connection, Model, mongo, Schema } from "mongoose";
import { Batches, batchedById } from "./batches.js";

/** The queries of one collection. */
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

/** A class to extend, which makes its Mongoose model on the connection that it is given. */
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
