import type { Connection, Model, Schema } from "mongoose";
import { ATTACHMENT_KINDS } from "../../domain/attachment.js";
import type { ClaimState, DeliveryState, Message, MessageKind, OfKind } from "../../domain/message.js";
import { MERGE_STYLES, MESSAGE_STATUSES, STAGES } from "../../domain/message.js";
import { modelSchema } from "../../domain/model.js";
import { listOf, oneOf, optional, PERSON, PLACE, required, schemaOf, shape, TOKENS } from "../fields.js";
import { PRESENT } from "../writes.js";

const COMMON = {
  _id: required(String),
  workspaceId: required(String),
  scopeId: required(String),
  place: required(PLACE),
  conversationId: required(String),
  position: required(Number),
  rank: required(Number),
  kind: required(String),
  status: oneOf(MESSAGE_STATUSES),
  author: required(PERSON),
  text: required(String),
  looseWords: optional(String),
  tokens: optional(Number),
  createdAt: required(Date),
};

const PART = shape({
  id: required(String),
  file: required(Boolean),
  sign: optional(Boolean),
  removing: optional(Boolean),
});

const DELIVERY = {
  revision: required(String),
  undelivered: optional(Boolean),
  parts: listOf(PART),
  posts: required(Number),
  postingSince: optional(Date),
  lateEdits: optional(Number),
} satisfies Record<keyof DeliveryState, unknown>;

const CLAIM = {
  stage: oneOf(STAGES),
  attempt: required(Number),
  round: required(Number),
  tries: required(Number),
  dueAt: optional(Date),
  stoppedBy: optional(PERSON),
  restartedBy: optional(String),
  restartedAt: optional(Date),
} satisfies Record<keyof ClaimState, unknown>;

const BY_MODEL = {
  // The catalogue's own schema is the one statement of a model's shape.
  model: { type: Object, required: true, validate: (model: unknown) => modelSchema.safeParse(model).success },
  stats: optional(shape({ ms: required(Number), tokens: required(TOKENS), cost: optional(Number) })),
  notes: listOf(String, optional),
};

const WORK = {
  ...DELIVERY,
  ...CLAIM,
  ...BY_MODEL,
  draft: optional(String),
  progress: optional(String),
  failure: optional(shape({ message: required(String), detail: optional(String) })),
};

const FILE = shape({
  id: required(String),
  name: required(String),
  image: required(Boolean),
  tokens: required(Number),
  kind: oneOf(ATTACHMENT_KINDS, optional),
  fileId: optional(String),
  sourceId: optional(String),
  by: optional(PERSON),
});
const MERGE_OF = shape({
  groupId: required(String),
  sameThread: required(Boolean),
  style: oneOf(MERGE_STYLES, optional),
  base: optional(String),
  instructions: optional(String),
});
const link = optional(
  shape({ conversationId: required(String), label: required(String), url: optional(String) }),
);
const lastExchange = listOf(
  shape({
    role: oneOf(["user", "assistant"]),
    text: required(String),
    sourceIds: listOf(String, optional),
    attachments: listOf(FILE, optional),
  }),
  optional,
);

/** The compiler holds each to the fields of its type. */
const KINDS: { [Kind in MessageKind]: Record<Exclude<keyof OfKind<Kind>, keyof typeof COMMON>, object> } = {
  user: {
    spoken: optional(Boolean),
    parts: listOf(PART, optional),
    attachments: listOf(FILE, optional),
    notes: listOf(String, optional),
    comparisonGroupId: optional(String),
  },
  answer: {
    ...WORK,
    auto: optional(shape({ admin: required(Boolean), pro: required(Boolean) })),
    cutOff: optional(Boolean),
    sources: listOf(shape({ url: required(String), title: optional(String) }), optional),
    offerCompact: optional(Boolean),
    budgetWarning: optional(String),
    inputNotes: listOf(String, optional),
    recalled: optional(shape({ passages: required(Number), place: required(PLACE) })),
    sharedAllowance: optional(Number),
    comparisonGroupId: optional(String),
    letter: optional(String),
    blind: optional(Boolean),
    unmasked: optional(String),
    picked: optional(Boolean),
    consolidatedMessageId: optional(String),
    isConsolidation: optional(Boolean),
    merges: optional(MERGE_OF),
    sourceIds: listOf(String, optional),
  },
  recap: { ...DELIVERY, ...BY_MODEL, pins: listOf(String, optional), lastExchange },
  compaction: {
    ...WORK,
    focus: optional(String),
    nextModelId: optional(String),
    readerModelId: required(String),
    readerAllowance: optional(Number),
    lastExchange,
    link,
  },
  handover: { ...WORK, merges: required(MERGE_OF), link },
  ballot: { ...DELIVERY, comparisonGroupId: required(String) },
  judging: {
    ...WORK,
    comparisonGroupId: required(String),
    judges: { type: [BY_MODEL.model], required: true },
  },
  classification: { ...WORK, comparisonGroupId: required(String) },
};

/** The collection, with a discriminator for each kind. */
export function messageModel(connection: Connection): Model<Message> {
  const isOpen = { partialFilterExpression: { dueAt: PRESENT } };
  const options = { discriminatorKey: "kind" };
  const schema = schemaOf({ ...COMMON, kind: oneOf(Object.keys(KINDS)) }, options)
    .index({ conversationId: 1, position: 1, rank: 1, kind: 1 })
    .index({ workspaceId: 1, scopeId: 1, "author.id": 1, createdAt: -1 })
    // No stemming and no stop words: a team may write in any language.
    .index({ workspaceId: 1, scopeId: 1, text: "text", looseWords: "text" }, { default_language: "none" })
    .index({ "parts.id": 1 }, { sparse: true })
    .index({ "attachments.sourceId": 1 }, { sparse: true })
    .index({ conversationId: 1, dueAt: 1 }, isOpen)
    .index({ "place.platform": 1, dueAt: 1 }, isOpen)
    .index({ "place.platform": 1, undelivered: 1 }, { partialFilterExpression: { undelivered: true } });
  const model = connection.model<Message>("Message", schema as Schema);
  for (const [kind, fields] of Object.entries(KINDS))
    model.discriminator(kind, schemaOf<Pick<Message, "_id">>({ _id: COMMON._id, ...fields }, options));
  return model;
}

/** For an update that spans kinds, whose fields the collection's own schema does not know. */
export const ANY_KIND = { strict: false } as const;
