import { z } from "zod";
import { collection } from "./collection.js";
import { schemaOf } from "./schema.js";
import { UNJOURNALED } from "./writes.js";

const WINDOW_MS = 60_000;

const row = z.strictObject({
  _id: z.string(),
  uses: z.array(z.strictObject({ requestId: z.string(), at: z.date() })),
  usedAt: z.date(),
});
const schema = schemaOf(row).index({ usedAt: 1 }, { expireAfterSeconds: (2 * WINDOW_MS) / 1000 });

/** A sliding minute of requests for each person, shared by every process. */
export class Allowances extends collection("Allowance", schema) {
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
