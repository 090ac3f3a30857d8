import { z } from "zod";

/** As providers count: cached tokens are part of the input, reasoning tokens part of the output. */
export const tokensSchema = z.strictObject({
  input: z.number(),
  output: z.number(),
  cached: z.number(),
  /** Input that was written to the provider's cache, which can cost more. */
  cacheWritten: z.number().optional(),
  reasoning: z.number(),
  /** The parts of the input and of the output that are pictures, where those have prices of their own. */
  imageInput: z.number().optional(),
  imageOutput: z.number().optional(),
  estimated: z.boolean(),
});
export type TokenCounts = z.infer<typeof tokensSchema>;
