import type { MongoClient } from "mongodb";
import type { InboundRequest } from "../../src/domain/inbound.js";
import { isGivenUp } from "../../src/roles/gateway/handle.js";
import { readWrites, type Write } from "./oplog.js";

export interface Taken {
  request: InboundRequest;
  /** Interrupted so often that it is owed an error instead of its answers. */
  givenUp: boolean;
  /** Its insert took effect after its gateway had given up on it, and had asked its sender to try again. */
  turnedAway: boolean;
}

/** From the oplog, which has every request that was ever stored, whatever Quorum did with it afterwards. */
export async function readRequests(client: MongoClient, gatewayLog: string): Promise<Taken[]> {
  const inserts: Write[] = [];
  // A row without a request only marks a message as not to be answered, so Quorum has not taken that one.
  for await (const write of readWrites(client, ["chaos.requests"]))
    if (write.op === "i" && write.o.request) inserts.push(write);
  const rows = await client.db().collection("requests").find().toArray();
  const givenUp = new Set(rows.filter(isGivenUp).map(({ _id }) => _id));
  const unconfirmed = (gatewayLog.match(/^.*could not store a request.*$/gm) ?? []).join();
  // By the platform's own key, so that a redelivery which was stored twice is not owed two endings.
  const byKey = inserts.map(({ o }) => [
    o.request.key,
    { request: o.request, givenUp: givenUp.has(o._id), turnedAway: unconfirmed.includes(o._id) },
  ]);
  return [...new Map<string, Taken>(byKey).values()];
}
