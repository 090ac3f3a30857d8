import type { Catalog } from "../catalog/catalog.js";
import type { Sender } from "../delivery/sender.js";
import { deriveId } from "../domain/ids.js";
import type { InboundRequest } from "../domain/inbound.js";
import { idOfChatMessage } from "../domain/new-message.js";
import type { Person, Place } from "../domain/place.js";
import type { Platform } from "../platforms/platform.js";
import type { Settings } from "../settings/settings.js";
import type { Lease } from "../support/lease.js";
import type { Asker } from "./call-guard.js";
import type { Services } from "./services.js";
import type { CreateButton } from "./view-context.js";

/**
 * One request (a mention, command or button press), as its handler sees it. Requests are stored, and a
 * handler may be run again after a crash.
 */
export interface RequestContext {
  services: Services;
  /** The request's id, which is the same on every run. Derive the ids of new records from it. */
  id: string;
  /** The request's sort key in its conversation: its arrival time in microseconds. */
  position: number;
  /** When the request was first tried. Set only on a run after the first. */
  triedSince?: Date;
  /**
   * This process's expiring lock on the request. Call its `confirm` just before storing a background job,
   * since another process may have taken the request over. Absent if the request is not stored.
   */
  lease?: Lease;
  request: InboundRequest;
  place: Place;
  user: Person;
  platform: Platform;
  /** Posts to the chat platform, with rate limiting and retries. */
  sender: Sender;
  button: CreateButton;
  /** Asks the platform whether the person is an admin, at most once for each request. */
  isAdmin(): Promise<boolean>;
  /** The models as this person may use them here. */
  catalog(): Promise<Catalog>;
  settings(): Promise<Settings>;
  /** Counts the request, once, toward the person's per-minute rate limit, and throws if they are over it. */
  countTowardRateLimit(): Promise<void>;
  /** Whether the text of a mention is a command, such as "compare …". */
  isCommand(mention: string): boolean;
  /** Returns the part of a mention's text that is stored as the prompt, without any command and flags. */
  extractPrompt(mention: string): string;
  /**
   * Removes the stored copy of a chat message or, without `messageId`, of a whole thread. Use it for what turns
   * out to have been deleted in the chat without Quorum receiving the event.
   */
  applyDeletion(place: Place, messageId?: string): Promise<void>;
}

/** What is needed to bring stored messages up to date with the chat, with or without a request. */
export type CheckContext = Pick<
  RequestContext,
  "services" | "platform" | "isCommand" | "extractPrompt" | "applyDeletion"
>;

/**
 * Describes on whose behalf a model call is checked and billed, when the handler makes the call itself and
 * not through a background job.
 */
export function askerOf({ id, place, user, request, services }: RequestContext): Asker {
  const messageId = request.type === "message" && idOfChatMessage(place, request.messageId);
  // A tombstone records that the message has been deleted, after which its text must not be sent to a model.
  const isStillValid = async (): Promise<boolean> =>
    !(messageId && (await services.store.tombstones.has(messageId)));
  return { place, user, messageId: deriveId(id), round: 0, isStillValid };
}
