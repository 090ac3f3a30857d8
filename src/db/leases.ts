import { type Connection, type Model, Schema } from "mongoose";
import { isDuplicateKey, SCHEMA_OPTIONS } from "./writes.js";

interface LeaseRow {
  _id: string;
  holder: string;
  until: Date;
}

const schema = new Schema<LeaseRow>({ _id: String, holder: String, until: Date }, SCHEMA_OPTIONS);

export class Leases {
  private readonly model: Model<LeaseRow>;

  constructor(connection: Connection) {
    this.model = connection.model("Lease", schema);
  }

  /** Takes or extends the lease. False while another holds it. */
  async hold(name: string, holder: string, until: Date): Promise<boolean> {
    try {
      await this.model.updateOne(
        { _id: name, $or: [{ holder }, { until: { $lt: new Date() } }] },
        { $set: { holder, until } },
        { upsert: true },
      );
      return true;
    } catch (error) {
      if (isDuplicateKey(error)) return false;
      throw error;
    }
  }

  async release(name: string, holder: string): Promise<void> {
    await this.model.deleteOne({ _id: name, holder });
  }
}
