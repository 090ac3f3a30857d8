import { z } from "zod";

/** A field that is missing or odd is unknown, and spoils no other. */
export const maybe = <T>(schema: z.ZodType<T>): z.ZodType<T | undefined> =>
  schema.optional().catch(undefined);
export const tokens: z.ZodType<number | undefined> = maybe(z.int().positive());
