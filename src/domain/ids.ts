import { createHash } from "node:crypto";
import { z } from "zod";

/** A string that the compiler keeps apart from ids of other kinds. */
type Id<Kind extends string> = string & { readonly idOf: Kind };

export type ConversationId = Id<"conversation">;
export type MessageId = Id<"message">;
export type ComparisonId = Id<"comparison">;

export const idSchema = <T extends string>(): z.ZodType<T> => z.string() as z.ZodType as z.ZodType<T>;

/**
 * Derives a record's id from what caused the record. Ids are never random, so a repeated request names the
 * same record and its second write changes nothing.
 */
export function deriveId<T extends string = string>(...causes: (string | number | null | undefined)[]): T {
  return createHash("sha256").update(JSON.stringify(causes)).digest("hex").slice(0, 20) as T;
}
