import type { Connection, Model, Schema } from "mongoose";
import { z } from "zod";
import { MESSAGE_SCHEMAS, type Message, type MessageKind } from "../../domain/message.js";
import { baseMessageSchema } from "../../domain/message-state.js";
import { assertValidDocument, toMongooseSchema } from "../schema.js";
import { PRESENT } from "../writes.js";

const anyMessageSchema = z.discriminatedUnion(
  "kind",
  // The cast is needed because Zod wants a non-empty tuple, and `Object.values` returns an array.
  Object.values(MESSAGE_SCHEMAS) as [typeof MESSAGE_SCHEMAS.user],
);
const UPDATE_SCHEMAS = new Map(
  Object.entries(MESSAGE_SCHEMAS).map(([kind, shape]) => [kind, z.strictObject(shape.shape).partial()]),
);

/** Throws unless the fields are a valid partial update for this kind of message. */
export function assertValidMessageUpdate(kind: MessageKind, fields: object): void {
  assertValidDocument("Message", UPDATE_SCHEMAS.get(kind) ?? z.never(), fields);
}

/**
 * Creates the Mongoose model of the messages collection, with its indexes and a discriminator for each kind
 * of message.
 */
export function createMessageModel(connection: Connection): Model<Message> {
  // Only a message that a worker has yet to generate or finalize has a `dueAt`.
  const onlyOpenWork = { partialFilterExpression: { dueAt: PRESENT } };
  const options = { discriminatorKey: "kind" };
  const schema = toMongooseSchema(
    baseMessageSchema.extend({ kind: z.enum(Object.keys(MESSAGE_SCHEMAS)) }),
    options,
    anyMessageSchema,
  )
    .index({ conversationId: 1, position: 1, rank: 1, kind: 1 })
    .index({ workspaceId: 1, scopeId: 1, "author.id": 1, createdAt: -1 })
    // The text index uses no stemming and no stop words, because a team may write in any language.
    .index({ workspaceId: 1, scopeId: 1, text: "text", looseWords: "text" }, { default_language: "none" })
    .index({ workspaceId: 1, scopeId: 1, createdAt: -1 }, { partialFilterExpression: { kind: "answer" } })
    .index({ workspaceId: 1, createdAt: -1 }, { partialFilterExpression: { kind: "trial" } })
    .index({ createdAt: 1 }, { partialFilterExpression: { kind: "digest", posts: 0 } })
    .index({ "parts.id": 1 }, { sparse: true })
    .index({ "attachments.sourceId": 1 }, { sparse: true })
    .index({ "approval.until": 1, conversationId: 1 }, { partialFilterExpression: { status: "waiting" } })
    .index({ conversationId: 1, dueAt: 1 }, onlyOpenWork)
    .index({ "place.platform": 1, dueAt: 1 }, onlyOpenWork)
    .index({ "place.platform": 1, undelivered: 1 }, { partialFilterExpression: { undelivered: true } });
  const model = connection.model<Message>("Message", schema as Schema);
  for (const [kind, { shape }] of Object.entries(MESSAGE_SCHEMAS)) {
    const kindFields = Object.entries(shape).filter(([field]) => field === "_id" || !schema.path(field));
    model.discriminator(kind, toMongooseSchema(z.object(Object.fromEntries(kindFields)), options), {
      clone: false,
    });
  }
  return model;
}

/**
 * Options for an update that spans kinds of message. The base schema does not know the kinds' fields, and
 * would reject them.
 */
export const ANY_KIND = { strict: false } as const;
