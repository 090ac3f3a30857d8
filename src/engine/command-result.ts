import type { Card, Reply } from "../platforms/platform.js";
/** What a command or a button says to the person who used it. */
export interface CommandResult {
  kind: Reply["kind"];
  cards: Card[];
}

/** Makes a reply that only the person who asked can see. */
export const privateReply = (body: string, more: Partial<Card> = {}): CommandResult => ({
  kind: "private",
  cards: [{ body, ...more }],
});

/** Makes a short confirmation, which may be shown in public where a platform has no private reply. */
export const receipt = (body: string | undefined): CommandResult | undefined =>
  body === undefined ? undefined : { kind: "receipt", cards: [{ body }] };
