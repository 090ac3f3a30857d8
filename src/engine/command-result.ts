import type { Card, Reply } from "../platforms/platform.js";
/** What a command or a button says to the person who used it. */
export interface CommandResult {
  kind: Reply["kind"];
  cards: Card[];
  /**
   * The slow part of the request. It runs after `cards` have been sent, and holds up no other request. The
   * request stays open until it ends, so after a crash the handler runs again, and must return it again.
   */
  followUp?(channel: FollowUpChannel): Promise<void>;
}

export interface FollowUpChannel {
  /**
   * Sends a further reply. A `private` one goes to the person's direct chat if there is no other way left.
   */
  reply(result: Omit<CommandResult, "followUp">): Promise<void>;
  /** Aborted when the process shuts down. */
  signal: AbortSignal;
}

/** Makes a reply that only the person who asked can see. */
export const privateReply = (body: string, more: Partial<Card> = {}): CommandResult => ({
  kind: "private",
  cards: [{ body, ...more }],
});

/** Makes a short confirmation, which may be shown in public where a platform has no private reply. */
export const receipt = (body: string | undefined): CommandResult | undefined =>
  body === undefined ? undefined : { kind: "receipt", cards: [{ body }] };
