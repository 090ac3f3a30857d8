import type { Connection, Model } from "mongoose";
import { required, schemaOf } from "./fields.js";
import { isDuplicateKey } from "./writes.js";

interface LeaseRow {
  _id: string;
  holder: string;
  until: Date;
}

const schema = schemaOf<LeaseRow>({ _id: required(String), holder: required(String), until: required(Date) });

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
