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

/** One stored request, as its handler sees it. A handler may be run again after a crash. */
export interface RequestContext {
  services: Services;
  /** The same on every run. Derive the ids of new records from it. */
  id: string;
  position: number;
  /** Set on a run after the first. */
  triedSince?: Date;
  /** To confirm just before work is stored. Absent if the request itself is not stored. */
  lease?: Lease;
  request: InboundRequest;
  place: Place;
  user: Person;
  platform: Platform;
  sender: Sender;
  button: CreateButton;
  /** Asked of the platform once for each request, and only if needed. */
  isAdmin(): Promise<boolean>;
  /** The models as this person may use them here. */
  catalog(): Promise<Catalog>;
  settings(): Promise<Settings>;
  /** Counts the request, once, toward its person's limit, and throws if they are past it. */
  countTowardRateLimit(): Promise<void>;
  isCommand(mention: string): boolean;
  /** What is stored of a mention. */
  promptIn(mention: string): string;
  /** Does what the report of a deletion would have done. */
  applyDeletion(place: Place, messageId: string): Promise<void>;
}

/** For a call that the request makes itself. */
export function askerOf({ id, place, user, request, services }: RequestContext): Asker {
  const written = request.type === "message" && idOfChatMessage(place, request.messageId);
  const stands = async (): Promise<boolean> => !(written && (await services.store.tombstones.has(written)));
  return { place, user, messageId: deriveId(id), round: 0, isStillValid: stands };
}
