import type { Connection, Model } from "mongoose";
import { listOf, required, schemaOf, shape } from "./fields.js";
import { UNJOURNALED } from "./writes.js";

interface Allowance {
  _id: string;
  uses: { requestId: string; at: Date }[];
  usedAt: Date;
}

const WINDOW_MS = 60_000;

const schema = schemaOf<Allowance>({
  _id: required(String),
  uses: listOf(shape({ requestId: required(String), at: required(Date) })),
  usedAt: required(Date),
}).index({ usedAt: 1 }, { expireAfterSeconds: (2 * WINDOW_MS) / 1000 });

/** A sliding minute of requests for each person, shared by every process. */
export class Allowances {
  private readonly model: Model<Allowance>;

  constructor(connection: Connection) {
    this.model = connection.model("Allowance", schema);
  }

  /** Counts the request, once, if there is room. Returns 0, or else the milliseconds until there is. */
  async take(personKey: string, requestId: string, limit: number): Promise<number> {
    const now = new Date();
    const recent = {
      $filter: {
        input: { $ifNull: ["$uses", []] },
        cond: {
          $and: [
            { $gt: ["$$this.at", new Date(+now - WINDOW_MS)] },
            { $ne: ["$$this.requestId", requestId] },
          ],
        },
      },
    };
    const allowance = await this.model
      .findOneAndUpdate(
        { _id: personKey },
        [
          {
            $set: {
              usedAt: now,
              uses: { $slice: [{ $concatArrays: [recent, [{ requestId, at: now }]] }, limit] },
            },
          },
        ],
        { upsert: true, returnDocument: "after", updatePipeline: true, ...UNJOURNALED },
      )
      .lean();
    const uses = allowance?.uses ?? [];
    if (uses.at(-1)?.requestId === requestId) return 0;
    return Math.max(1, +(uses[0]?.at ?? now) + WINDOW_MS - +now);
  }
}
