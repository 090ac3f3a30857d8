import { z } from "zod";

/** Makes a field optional, and treats an invalid value as missing so that the other fields still parse. */
export const lenientField = <T>(schema: z.ZodType<T>): z.ZodType<T | undefined> =>
  schema.optional().catch(undefined);
export const lenientCount: z.ZodType<number | undefined> = lenientField(z.int().positive());
