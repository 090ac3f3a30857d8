import { z } from "zod";
import type { Mirror } from "../../domain/mirror.js";
import type { WorkRun } from "../../engine/work-run.js";
import { recallFromMemory, recallTokenBudget } from "../context/recall/recall.js";
import type { Tool } from "./tool.js";

export const CHANNEL_SEARCH_TOOL = "search_channel";
const MAX_QUERY_LENGTH = 500;

/** Some models send null or "" for an argument that they mean to leave out. */
const optional = (type: z.ZodType<string>): z.ZodType<string | undefined> =>
  z.preprocess((value) => value || undefined, type.optional());
const inputSchema = z.object({
  words: optional(z.string()),
  person: optional(z.string()),
  from: optional(z.iso.date()),
  to: optional(z.iso.date()),
});

const property = (description: string): object => ({ type: "string", description });

/**
 * Creates the tool that searches a channel's memory. `allowance` is the most tokens that the prompt may take.
 */
export function createChannelSearchTool(run: WorkRun, memory: Mirror, allowance: number): Tool {
  return {
    name: CHANNEL_SEARCH_TOOL,
    label: "channel search",
    description:
      "Searches the earlier messages of this chat, outside this conversation, and returns them with author and date. Give at least one argument.",
    schema: {
      type: "object",
      properties: {
        words: property("Words that the messages may hold"),
        person: property("The name of their author"),
        from: property("The first day to search, as YYYY-MM-DD"),
        to: property("The last day to search, as YYYY-MM-DD"),
      },
    },
    readOnly: true,
    refusalReason(input) {
      const { data } = inputSchema.safeParse(input);
      if (!data) return 'its arguments must be text, with "from" and "to" as YYYY-MM-DD';
      return Object.values(data).some(Boolean) ? undefined : 'it needs "words", "person", "from" or "to"';
    },
    async call(input) {
      const { words = "", person, from, to } = inputSchema.parse(input);
      const query = {
        text: words.slice(0, MAX_QUERY_LENGTH),
        authorName: person?.trim().replace(/^@/, ""),
        sentFrom: from ? new Date(`${from}T00:00:00.000Z`) : undefined,
        sentUntil: to ? new Date(`${to}T23:59:59.999Z`) : undefined,
      };
      const found = await recallFromMemory(run, memory, query, recallTokenBudget(allowance));
      if (!found) return { text: "[Nothing was found.]" };
      const { text, omissions, remembered } = found;
      const notes = omissions.map((note) => `[${note}]`);
      return { text: [text, ...notes].filter(Boolean).join("\n"), remembered, trouble: omissions[0] };
    },
  };
}
