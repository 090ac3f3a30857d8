import type { ConversationId } from "../domain/ids.js";
import type { MirroredMessage } from "../domain/mirror.js";
import { Collection } from "./collection.js";

export const MIRROR_SEARCH_INDEX = { mirrorId: 1, terms: 1, sentAt: -1 } as const;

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
}
