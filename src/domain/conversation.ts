import { z } from "zod";
import { type ConversationId, idSchema, type MessageId } from "./ids.js";
import { personSchema, placeSchema } from "./place.js";

const pin = z.strictObject({
  number: z.number(),
  text: z.string(),
  by: z.string(),
  /** The chat message that pinned it, if it was a mention. */
  sourceId: idSchema<MessageId>().optional(),
});
export type Pin = z.infer<typeof pin>;

export const conversationSchema = z.strictObject({
  _id: idSchema<ConversationId>(),
  workspaceId: z.string(),
  place: placeSchema,
  threadKey: z.string(),
  /** A direct chat holds one conversation after another. The highest generation is the current one. */
  generation: z.number(),
  title: z.string(),
  /** The messages whose words the title repeats. Unset on a title from before schema 3, which is matched by text. */
  titleSourceIds: z.array(idSchema<MessageId>()).optional(),
  starter: personSchema,
  participantIds: z.array(z.string()),
  /** Every name that someone has spoken under, in the order they were first seen. */
  people: z.array(personSchema).optional(),
  /** Chosen for it. Unset or empty: the default of the channel or workspace. */
  modelId: z.string().optional(),
  /** The model of its latest chat answer, however that was chosen. */
  lastModelId: z.string().optional(),
  listening: z.boolean(),
  /** False until what the thread held before the bot was called has been stored. */
  historyRead: z.boolean(),
  /** When it was last read again for what events did not bring. */
  rereadAt: z.date().optional(),
  pins: z.array(pin),
  /** The highest number given to a pin so far. */
  lastPin: z.number(),
  continuesId: idSchema<ConversationId>().optional(),
  /** In a direct chat, the position in that conversation after which all that was said belongs to this one. */
  continuesAfter: z.number().optional(),
  /** The recap that it opens with. */
  recapId: idSchema<MessageId>().optional(),
  /** Rises whenever the content changes, so that "nothing new since" is one comparison. */
  revision: z.number(),
  /** Rises when what was said earlier changes, as opposed to more being said. */
  rewrites: z.number().optional(),
  /** Rises when words or files are taken out of it. */
  removals: z.number().optional(),
  createdAt: z.date(),
  activeAt: z.date(),
  /** Once set, nothing else is left but the ids and the generation. */
  forgottenAt: z.date().optional(),
  purgeAt: z.date().optional(),
});
export type Conversation = z.infer<typeof conversationSchema>;
