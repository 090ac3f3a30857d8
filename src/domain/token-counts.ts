import { z } from "zod";

/**
 * The tokens of a call, counted as providers do: cached tokens are part of the input, and reasoning tokens
 * part of the output.
 */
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
  /** True if the provider reported no usage, so that the counts are Quorum's estimates. */
  estimated: z.boolean(),
});
export type TokenCounts = z.infer<typeof tokensSchema>;
