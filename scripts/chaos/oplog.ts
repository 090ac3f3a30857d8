import type { Document, MongoClient } from "mongodb";

export interface Write {
  op: string;
  ns: string;
  o: Document;
  o2?: Document;
  wall: Date;
}

/** The writes to these collections, one a document. MongoDB 8.0 logs a batch as a single `applyOps` entry. */
export async function* readWrites(client: MongoClient, namespaces: string[]): AsyncGenerator<Write> {
  const ns = { $in: namespaces };
  const oplog = client.db("local").collection<Write>("oplog.rs");
  for await (const entry of oplog.find({ $or: [{ ns }, { "o.applyOps.ns": ns }] })) {
    const writes: Write[] = entry.op === "c" ? entry.o.applyOps : [entry];
    for (const write of writes) if (namespaces.includes(write.ns)) yield { ...write, wall: entry.wall };
  }
}
