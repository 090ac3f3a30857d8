import { randomUUID } from "node:crypto";
import { Schema } from "mongoose";
import type { Message } from "../../domain/message.js";
import { PERSON_FIELDS, PLACE_FIELDS } from "../shared-fields.js";
import { SCHEMA_OPTIONS } from "../writes.js";

/** The fields to set with any change that could show. */
export const toBeShown = (): Pick<Message, "revision" | "undelivered"> => ({
  revision: randomUUID(),
  undelivered: true,
});

const { Mixed } = Schema.Types;
const optionalStrings = { type: [String], default: undefined };

export const messageSchema: Schema<Message> = new Schema<Message>(
  {
    _id: String,
    workspaceId: String,
    scopeId: String,
    place: PLACE_FIELDS,
    conversationId: String,
    position: Number,
    rank: Number,
    kind: String,
    status: String,
    author: PERSON_FIELDS,
    text: String,
    looseWords: String,
    createdAt: Date,
    attachments: Mixed,
    notes: optionalStrings,
    link: Mixed,
    model: Mixed,
    auto: Mixed,
    budgetWarning: String,
    draft: String,
    progress: String,
    failure: Mixed,
    stats: Mixed,
    cutOff: Boolean,
    offerCompact: Boolean,
    comparisonGroupId: String,
    letter: String,
    blind: Boolean,
    picked: Boolean,
    consolidatedMessageId: String,
    isConsolidation: Boolean,
    merges: Mixed,
    sourceIds: optionalStrings,
    focus: String,
    nextModelId: String,
    readerModelId: String,
    pins: optionalStrings,
    lastExchange: Mixed,
    stage: String,
    attempt: Number,
    round: Number,
    tries: Number,
    dueAt: Date,
    stoppedBy: Mixed,
    restartedBy: String,
    restartedAt: Date,
    revision: String,
    undelivered: Boolean,
    parts: Mixed,
    posts: Number,
    postingSince: Date,
    lateEdits: Number,
  },
  SCHEMA_OPTIONS,
);

const isOpen = { partialFilterExpression: { dueAt: { $exists: true } } };
messageSchema
  .index({ conversationId: 1, position: 1, rank: 1, kind: 1 })
  .index({ workspaceId: 1, scopeId: 1, "author.id": 1, createdAt: -1 })
  // No stemming and no stop words: a team may write in any language.
  .index({ workspaceId: 1, scopeId: 1, text: "text", looseWords: "text" }, { default_language: "none" })
  .index({ conversationId: 1, dueAt: 1 }, isOpen)
  .index({ "place.platform": 1, dueAt: 1 }, isOpen)
  .index({ "place.platform": 1, undelivered: 1 }, { partialFilterExpression: { undelivered: true } });
