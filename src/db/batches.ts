import DataLoader from "dataloader";
import { type Model, mongo, type QueryFilter, type UpdateQuery } from "mongoose";
import { DUPLICATE_KEY, isDbOutage } from "./writes.js";

type Outcome = boolean | Error;
type Writes = readonly mongo.AnyBulkWriteOperation[];

const EACH_TURN = { cache: false, batchScheduleFn: (send: () => void): void => void setImmediate(send) };

/**
 * Sends the writes of one turn of the event loop in one round trip, since under load the driver's cost for
 * each command is most of the CPU. Each write is still atomic by itself, and a batch has no order.
 */
export class Batches<T> {
  private readonly options: mongo.BulkWriteOptions;
  private readonly inserts = new DataLoader((writes: Writes) => this.send(writes, () => true), EACH_TURN);
  private readonly updates = new DataLoader(
    (writes: Writes) => this.send(writes, ({ matchedCount }) => matchedCount === writes.length),
    EACH_TURN,
  );

  constructor(
    private readonly model: Model<T> & { check?(document: T): void },
    options: mongo.BulkWriteOptions = {},
  ) {
    this.options = { ...options, ordered: false };
  }

  /** Inserts those documents that are not there yet, or none if one is malformed. False if any was there. */
  async insert(documents: T[]): Promise<boolean> {
    for (const document of documents) this.model.check?.(document);
    const sent = documents.map((document) =>
      this.inserts.load({ insertOne: { document: document as object } }),
    );
    return (await Promise.all(sent)).every(Boolean);
  }

  /** True if it matched. The server counts a batch as a whole, so false only says that it may not have. */
  update(filter: QueryFilter<T>, update: UpdateQuery<T>): Promise<boolean> {
    return this.updates.load({ updateOne: { filter: filter as mongo.Document, update } });
  }

  /** A write that the server refuses fails alone. */
  private async send(
    writes: Writes,
    succeeded: (result: mongo.BulkWriteResult) => boolean,
  ): Promise<Outcome[]> {
    try {
      const result = await this.model.collection.bulkWrite(writes, this.options);
      return writes.map(() => succeeded(result));
    } catch (error) {
      if (!(error instanceof mongo.MongoBulkWriteError) || isDbOutage(error)) throw error;
      const refusals = new Map([error.writeErrors].flat().map(({ index, code }) => [index, code]));
      if (refusals.size === 0) throw error;
      return writes.map((_, index) => {
        if (!refusals.has(index)) return succeeded(error.result);
        return refusals.get(index) === DUPLICATE_KEY ? false : error;
      });
    }
  }
}

/** Makes the reads of one turn of the event loop in one query. Callers may share a row, so none may change it. */
export function batchedRead<Key, Row>(
  find: (keys: readonly Key[]) => Promise<Row[]>,
  belongs: (row: Row, key: Key) => boolean,
): (key: Key) => Promise<Row[]> {
  const loader = new DataLoader(async (keys: readonly Key[]) => {
    const rows = await find(keys);
    return keys.map((key) => rows.filter((row) => belongs(row, key)));
  }, EACH_TURN);
  return (key) => loader.load(key);
}

export function batchedById<Row>(
  model: Model<Row>,
  without?: Record<string, 0>,
): (id: string) => Promise<Row | undefined> {
  const read = batchedRead(
    (ids: readonly string[]) =>
      model.find({ _id: { $in: ids } } as QueryFilter<Row>, without).lean<(Row & { _id: string })[]>(),
    ({ _id }, id) => _id === id,
  );
  return async (id) => (await read(id))[0];
}
