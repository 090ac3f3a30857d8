import { createHash } from "node:crypto";
import { z } from "zod";

type Id<Kind extends string> = string & { readonly idOf: Kind };

export type ConversationId = Id<"conversation">;
export type MessageId = Id<"message">;
export type ComparisonId = Id<"comparison">;

export const idSchema = <T extends string>(): z.ZodType<T> => z.string() as z.ZodType as z.ZodType<T>;

/**
 * Ids are derived from what caused a record, never drawn at random, so doing the same thing twice names
 * the same record and the second write changes nothing.
 */
export function deriveId<T extends string = string>(...causes: (string | number | null | undefined)[]): T {
  return createHash("sha256").update(JSON.stringify(causes)).digest("hex").slice(0, 20) as T;
}
