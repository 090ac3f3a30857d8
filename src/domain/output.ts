import type { z } from "zod";

/** The object in a structured reply, also from a server that ignored the format and wrote round it. Undefined if there is none. */
export function readOutput<T>(schema: z.ZodType<T>, text: string): T | undefined {
  try {
    return schema.safeParse(JSON.parse(text.slice(text.indexOf("{"), text.lastIndexOf("}") + 1))).data;
  } catch {
    return undefined;
  }
}
