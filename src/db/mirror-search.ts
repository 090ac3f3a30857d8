import type { mongo } from "mongoose";
import type { ConversationId } from "../domain/ids.js";
import type { MirroredMessage } from "../domain/mirror.js";
import { escapeRegExp } from "../support/text.js";
import { Collection } from "./collection.js";

/** The last two fields let `readPostings` be answered from the index alone. */
export const MIRROR_SEARCH_INDEX = { mirrorId: 1, terms: 1, sentAt: 1, _id: 1, textLength: 1 } as const;

/** The messages that a search covers. */
export interface SearchScope {
  mirrorId: ConversationId;
  sentFrom?: Date;
  sentUntil: Date;
  /** Part of the author's name, in any case. */
  authorName?: string;
}

/** The newest messages of some set, up to a limit. */
export interface NewestSample {
  count: number;
  /** When the oldest message of the sample was sent. */
  reachesBackTo: Date;
}

/** The newest messages that have a term, newest first. */
export interface Postings extends NewestSample {
  ids: string[];
  textLengths: number[];
}

/**
 * Asks for the messages of a thread, or of the channel level, that are nearest to a time on one side of it.
 */
export interface NearbyRequest {
  threadId: string | null;
  side: "atOrBefore" | "after";
  sentAt: Date;
  limit: number;
}

type FoundMessage = Omit<MirroredMessage, "terms">;
type Pipeline = mongo.Document[];

const DROP_TERMS = { $project: { terms: 0 } };
const SAMPLE_FIELDS = { _id: null, count: { $sum: 1 }, reachesBackTo: { $min: "$sentAt" } };

/** Returns the pattern that finds a part of a name, in any case. */
export const nameMatcher = (part: string): RegExp => new RegExp(escapeRegExp(part).replaceAll("\0", ""), "i");

const matchScope = ({ mirrorId, sentFrom, sentUntil, authorName }: SearchScope): mongo.Document => ({
  mirrorId,
  sentAt: { ...(sentFrom && { $gte: sentFrom }), $lte: sentUntil },
  ...(authorName && { "author.name": nameMatcher(authorName) }),
});

const firstByTime = (filter: mongo.Document, order: 1 | -1, limit: number): Pipeline => [
  { $match: filter },
  { $sort: { sentAt: order } },
  { $limit: limit },
];

/** The queries that find a mirror's messages by their words. */
export class MirrorSearch extends Collection<MirroredMessage> {
  /** Yields the messages that have all of the terms, newest first. */
  streamWithAllTerms(mirrorId: ConversationId, terms: string[]): AsyncIterable<MirroredMessage> {
    return this.model
      .find({ mirrorId, ...(terms.length > 0 && { terms: { $all: terms } }) })
      .sort({ sentAt: -1 })
      .lean<MirroredMessage[]>()
      .cursor();
  }

  /** Returns the postings of each term, or undefined for a term that no message has. */
  async readPostings(scope: SearchScope, terms: string[], limit: number): Promise<(Postings | undefined)[]> {
    const lists = { ids: { $push: "$_id" }, textLengths: { $push: { $ifNull: ["$textLength", 0] } } };
    const results = await this.aggregateEach<Postings>(
      terms.map((term) => [
        ...firstByTime({ ...matchScope(scope), terms: term }, -1, limit),
        { $group: { ...SAMPLE_FIELDS, ...lists } },
      ]),
    );
    return results.map(([postings]) => postings);
  }

  /** Counts a scope's newest messages, and finds when its first one was sent. Undefined if it is empty. */
  async sampleScope(
    scope: SearchScope,
    limit: number,
  ): Promise<(NewestSample & { startsAt: Date }) | undefined> {
    const [[newest] = [], [oldest] = []] = await this.aggregateEach<NewestSample>([
      [...firstByTime(matchScope(scope), -1, limit), { $group: SAMPLE_FIELDS }],
      [...firstByTime(matchScope(scope), 1, 1), { $group: SAMPLE_FIELDS }],
    ]);
    return newest && oldest && { ...newest, startsAt: oldest.reachesBackTo };
  }

  /** Lists a scope's newest messages, newest first. */
  async listNewest(scope: SearchScope, limit: number): Promise<FoundMessage[]> {
    const [messages = []] = await this.aggregateEach<FoundMessage>([
      [...firstByTime(matchScope(scope), -1, limit), DROP_TERMS],
    ]);
    return messages;
  }

  /** Returns the messages for each request, within the scope's period but by any author. */
  listNearby(scope: SearchScope, requests: NearbyRequest[]): Promise<FoundMessage[][]> {
    const { mirrorId, sentFrom = new Date(0), sentUntil } = scope;
    return this.aggregateEach(
      requests.map(({ threadId, side, sentAt, limit }) => [
        ...(side === "after"
          ? firstByTime({ mirrorId, threadId, sentAt: { $gt: sentAt, $lte: sentUntil } }, 1, limit)
          : firstByTime({ mirrorId, threadId, sentAt: { $gte: sentFrom, $lte: sentAt } }, -1, limit)),
        DROP_TERMS,
      ]),
    );
  }

  /** Runs several pipelines in one round trip, and returns the results of each. */
  private async aggregateEach<Result>(pipelines: Pipeline[]): Promise<Result[][]> {
    const results = pipelines.map((): Result[] => []);
    const [first, ...others] = pipelines.map((stages, index) => [
      ...stages,
      { $set: { pipelineIndex: index } },
    ]);
    if (!first) return results;
    const { collection } = this.model;
    const unions = others.map((pipeline) => ({ $unionWith: { coll: collection.name, pipeline } }));
    // By default the first batch ends at 101 results, and the rest would take a second round trip.
    const rows = await collection.aggregate([...first, ...unions], { batchSize: 10_000 }).toArray();
    for (const { pipelineIndex, ...result } of rows) results[pipelineIndex]?.push(result as Result);
    return results;
  }
}
