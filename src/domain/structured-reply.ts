import type { z } from "zod";

/**
 * Parses the JSON object in a model's structured reply, even if the server ignored the format and the model
 * wrote prose around it. Returns undefined if there is no valid object.
 */
export function parseStructuredReply<T>(schema: z.ZodType<T>, text: string): T | undefined {
  try {
    return schema.safeParse(JSON.parse(text.slice(text.indexOf("{"), text.lastIndexOf("}") + 1))).data;
  } catch {
    return undefined;
  }
}
