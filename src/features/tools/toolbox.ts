import { leftOutNote } from "../../domain/content.js";
import { toolTokens } from "../../domain/prompt.js";
import { WEB_TOOLS } from "../../domain/tool.js";
import { pluralize, truncateLine } from "../../support/text.js";
import { createChannelSearchTool } from "./channel-search.js";
import type { ToolJournal } from "./journal.js";
import { listMcpTools } from "./servers.js";
import type { Tool } from "./tool.js";
import { createPageTool, createSearchTool } from "./web.js";

/** The share of the prompt's token limit that tool descriptions may take. */
const SCHEMAS_SHARE = 0.4;
/** The most tools that OpenAI accepts in one request. */
const MAX_TOOLS = 128;

export interface Toolbox {
  tools: Tool[];
  /** Notes on tools that are enabled here but unavailable. Both the model and people see them. */
  notes: string[];
}

/**
 * Collects the enabled tools whose descriptions fit in the prompt, whose token limit is `allowance`. `names`
 * holds "web" and names of MCP servers. Without `canWrite`, only read-only tools are included.
 */
export async function buildToolbox(
  journal: ToolJournal,
  names: string[],
  allowance: number,
  canWrite: boolean,
): Promise<Toolbox> {
  const { search, linkHosts, mcpServers } = journal.run.services.config;
  const notes: string[] = [];
  const web =
    search && names.includes(WEB_TOOLS)
      ? [createSearchTool(journal, search), ...(linkHosts.length > 0 ? [createPageTool(journal)] : [])]
      : [];
  // The search of a channel's memory sends nothing anywhere, so `/quorum admin tools` has no say in it.
  const memory = await journal.run.history.memory();
  const channelSearch = memory ? [createChannelSearchTool(journal.run, memory, allowance)] : [];
  const servers = await Promise.all(
    mcpServers
      .filter(({ name }) => names.includes(name))
      .map(async (server) => ({ ...server, listed: await listMcpTools(journal, server) })),
  );
  const lists = servers.map(({ name, listed }) => {
    if (!("why" in listed)) return listed.filter(({ readOnly }) => readOnly || canWrite);
    notes.push(leftOutNote(`the tools of ${name}`, listed.why));
    return [];
  });

  // Tools are taken from the servers in rotation, so that a large server does not crowd out the others.
  const interleaved = lists
    .flatMap((list) => list.map((tool, index) => ({ tool, index })))
    .sort((a, b) => a.index - b.index);
  const tools: Tool[] = [];
  const leftOut: string[] = [];
  let freeTokens = allowance * SCHEMAS_SHARE;
  for (const tool of [...channelSearch, ...web, ...interleaved.map(({ tool }) => tool)]) {
    const tokens = toolTokens([tool]);
    if (tokens > freeTokens || tools.length === MAX_TOOLS) leftOut.push(tool.label);
    else {
      tools.push(tool);
      freeTokens -= tokens;
    }
  }
  if (leftOut.length > 0)
    notes.push(
      `Left out ${pluralize(leftOut.length, "tool")}, for want of room in the model's window: ${truncateLine(leftOut.join(", "), 250)}.`,
    );
  return { tools, notes };
}
