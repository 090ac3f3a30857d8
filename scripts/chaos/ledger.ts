import type { Db } from "mongodb";

export interface Charges {
  /** Rows that their own worker closed, with what the model wrote. */
  measured: number;
  /** Rows closed at the estimate of their input, since their worker never said how the call went. */
  presumed: number;
  /** Claims that ended without a result. */
  interruptions: number;
}

export async function readCharges(database: Db): Promise<Charges> {
  const usage = database.collection("usage");
  const work = await database
    .collection("messages")
    .find({ attempt: { $gt: 1 } })
    .toArray();
  return {
    measured: await usage.countDocuments({ "tokens.output": { $gt: 0 } }),
    presumed: await usage.countDocuments({ "tokens.input": { $gt: 0 }, "tokens.output": 0 }),
    // A compaction is claimed twice anyway: for its recap, and for its thread.
    interruptions: work.reduce(
      (sum, { kind, attempt }) => sum + attempt - (kind === "compaction" ? 2 : 1),
      0,
    ),
  };
}

/** A row is written before its call, so a worker that dies in between leaves a charge with no stream. */
export function misCharges({ measured, presumed, interruptions }: Charges, streamed: number): string[] {
  return [
    measured > streamed && `${measured} full charges for ${streamed} streams`,
    measured + presumed < streamed && `only ${measured + presumed} charges for ${streamed} streams`,
    presumed > interruptions && `${presumed} presumed charges for ${interruptions} interruptions`,
  ].filter((problem) => problem !== false);
}
