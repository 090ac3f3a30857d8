import { z } from "zod";

/**
 * The name in `admin tools` for the search engine and the page reader. Every other name is an MCP server's.
 */
export const WEB_TOOLS = "web";

/** A tool's definition, as a model is given it. */
export interface ToolSpec {
  name: string;
  description: string;
  /** The JSON Schema of the tool's arguments. */
  schema: Record<string, unknown>;
}

/** A model's call of a tool. `input` is meant to be JSON, but a model may write anything. */
export const toolCallSchema = z.strictObject({ id: z.string(), name: z.string(), input: z.string() });
export type ToolCall = z.infer<typeof toolCallSchema>;

/** A tool call as it is listed under an answer. */
export const callNoteSchema = z.strictObject({
  tool: z.string(),
  /** The call's query, URL or arguments, shortened. */
  about: z.string(),
  /** What went wrong or was left out, worded for people. */
  trouble: z.string().optional(),
});
export type ToolCallNote = z.infer<typeof callNoteSchema>;

const writeCallFields = z.strictObject({
  id: z.string(),
  /** A fingerprint that is the same for every call of this tool with these arguments. */
  print: z.string(),
  tool: z.string(),
});

/** A tool call that may change something, while it waits for the asker's approval. */
export const approvalSchema = writeCallFields.extend({ input: z.string(), until: z.date() });
export type Approval = z.infer<typeof approvalSchema>;

/**
 * A tool call that may change something, once the asker has decided on it. A call that stays `sent` may or
 * may not have been carried out.
 */
export const writeSchema = writeCallFields.extend({
  /**
   * Each decision by the asker restarts the answer, and each such run is a numbered round. This is the round
   * that the decision began. An approval holds for that round only.
   */
  round: z.number(),
  state: z.enum(["allowed", "denied", "expired", "sent", "done", "failed"]),
});
export type WriteCall = z.infer<typeof writeSchema>;

/**
 * Returns a sentence on what a tool call changed, or may have changed. Undefined if it failed or was never
 * sent.
 */
export function describeWrite({ tool, state }: WriteCall): string | undefined {
  if (state === "done") return `A call to ${tool} was carried out.`;
  return state === "sent"
    ? `⚠️ A call to ${tool} was sent, and whether it was carried out is not known. It will not be sent again.`
    : undefined;
}

/** Lists an answer's tool calls that have changed something, or may have. */
export const sentWriteCalls = ({ writes = [] }: { writes?: WriteCall[] }): WriteCall[] =>
  writes.filter(describeWrite);

/**
 * Returns a note for each change that an answer's tools made, for when the answer's text does not report
 * them.
 */
export const writeNotes = ({ writes = [] }: { writes?: WriteCall[] }): string[] =>
  writes.flatMap((write) => describeWrite(write) ?? []);
