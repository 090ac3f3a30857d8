import { z } from "zod";

/** In `admin tools`: the search engine and the page reader. Every other name is an MCP server's. */
export const WEB = "web";

/** A tool as a model is told of it. */
export interface ToolSpec {
  name: string;
  description: string;
  /** The JSON Schema of its arguments. */
  schema: Record<string, unknown>;
}

/** `input` is JSON, unless the model wrote something else. */
export const toolCallSchema = z.strictObject({ id: z.string(), name: z.string(), input: z.string() });
export type ToolCall = z.infer<typeof toolCallSchema>;

/** A call as people are told of it. */
export const callNoteSchema = z.strictObject({
  tool: z.string(),
  /** Its query, address or arguments, shortened. */
  about: z.string(),
  trouble: z.string().optional(),
});
export type ToolCallNote = z.infer<typeof callNoteSchema>;

const mayChange = z.strictObject({
  id: z.string(),
  /** The same for every call of this tool with these arguments. */
  print: z.string(),
  tool: z.string(),
});

/** A call that may change something, while it waits for the asker. */
export const approvalSchema = mayChange.extend({ input: z.string(), until: z.date() });
export type Approval = z.infer<typeof approvalSchema>;

/** Such a call from the asker's decision on. One that stays `sent` may or may not have been carried out. */
export const writeSchema = mayChange.extend({
  /** The round that the decision began. An Allow holds for no other. */
  round: z.number(),
  state: z.enum(["allowed", "denied", "expired", "sent", "done", "failed"]),
});
export type WriteCall = z.infer<typeof writeSchema>;

/** What has been changed, or may have been. Undefined for a call that never left. */
export function describeWrite({ tool, state }: WriteCall): string | undefined {
  if (state === "done") return `A call to ${tool} was carried out.`;
  return state === "sent"
    ? `⚠️ A call to ${tool} was sent, and whether it was carried out is not known. It will not be sent again.`
    : undefined;
}

/** Those that have changed something, or may have. */
export const sentWriteCalls = ({ writes = [] }: { writes?: WriteCall[] }): WriteCall[] =>
  writes.filter(describeWrite);

/** For an answer that has not said so itself. */
export const writeNotes = ({ writes = [] }: { writes?: WriteCall[] }): string[] =>
  writes.flatMap((write) => describeWrite(write) ?? []);
