import type { Connection, Model } from "mongoose";
import { LIMITS } from "../domain/limits.js";
import { Batches, batchedById } from "./batches.js";
import { required, schemaOf } from "./fields.js";

interface Tombstone {
  _id: string;
  at: Date;
}

const schema = schemaOf<Tombstone>({ _id: required(String), at: required(Date) }).index(
  { at: 1 },
  { expireAfterSeconds: LIMITS.requestDays * 24 * 3600 },
);

/** The ids of messages and channels that were deleted lately. Word of a deletion can come before the message itself. */
export class Tombstones {
  private readonly batches: Batches<Tombstone>;
  private readonly byId: (id: string) => Promise<Tombstone | undefined>;

  constructor(connection: Connection) {
    const model: Model<Tombstone> = connection.model("Tombstone", schema);
    this.batches = new Batches(model);
    this.byId = batchedById(model);
  }

  async add(id: string): Promise<void> {
    await this.batches.insert([{ _id: id, at: new Date() }]);
  }

  async has(id: string): Promise<boolean> {
    return (await this.byId(id)) !== undefined;
  }
}
