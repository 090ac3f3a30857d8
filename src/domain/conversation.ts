import type { ConversationId, MessageId } from "./ids.js";
import type { Person, Place } from "./place.js";

export interface Pin {
  number: number;
  text: string;
  by: string;
  /** The chat message that pinned it, if it was a mention. */
  sourceId?: MessageId;
}

export interface Conversation {
  _id: ConversationId;
  workspaceId: string;
  place: Place;
  threadKey: string;
  /** A direct chat holds one conversation after another. The highest generation is the current one. */
  generation: number;
  title: string;
  starter: Person;
  participantIds: string[];
  /** Every name that someone has spoken under, in the order they were first seen. */
  people?: Person[];
  /** Chosen for it. Unset or empty: the default of the channel or workspace. */
  modelId?: string;
  /** The model of its latest chat answer, however that was chosen. */
  lastModelId?: string;
  listening: boolean;
  /** False until what the thread held before the bot was called has been stored. */
  historyRead: boolean;
  /** When it was last read again for what events did not bring. */
  rereadAt?: Date;
  pins: Pin[];
  /** The highest number given to a pin so far. */
  lastPin: number;
  continuesId?: ConversationId;
  /** The recap that it opens with. */
  recapId?: MessageId;
  /** Rises whenever the content changes, so that "nothing new since" is one comparison. */
  revision: number;
  /** Rises when what was said earlier changes, as opposed to more being said. */
  rewrites?: number;
  createdAt: Date;
  activeAt: Date;
  /** Once set, nothing else is left but the ids and the generation. */
  forgottenAt?: Date;
  purgeAt?: Date;
}
