import type { McpServer } from "../../connectors/mcp-server.js";
import type { McpResult, McpTool } from "../../connectors/mcp-types.js";
import { deriveId } from "../../domain/ids.js";
import type { Image } from "../../domain/prompt.js";
import type { McpSettings } from "../../domain/service-settings.js";
import { pluralize, truncateLine } from "../../support/text.js";
import type { Journal } from "./journal.js";
import { meterOf } from "./offer.js";
import { failure, type Tool, toStored, withinLimit } from "./tool.js";

/**
 * How long an answer waits for a server's tool list. A server that is still starting can serve the next
 * answer.
 */
const PATIENCE_MS = 15_000;
/** The longest tool name that every provider accepts. */
const NAME_LENGTH = 64;
const IMAGES_PER_RESULT = 3;

/**
 * Lists an MCP server's tools, or returns the reason that it cannot. All models of a comparison get the same
 * list.
 */
export async function serverTools(
  journal: Journal,
  settings: McpSettings,
): Promise<Tool[] | { why: string }> {
  const { services, history } = journal.run;
  const server = await services.servers.get(settings);
  const listed = await history.memoize(`tools ${settings.name}`, () => server.toolsWithin(PATIENCE_MS));
  return "why" in listed ? listed : listed.map((tool) => asTool(journal, server, settings.name, tool));
}

/**
 * Returns a tool name that every provider accepts. A name that had to be altered gets a hash, to stay unique.
 */
function nameFor(server: string, tool: string): string {
  const whole = `${server}__${tool}`;
  const plain = whole.replace(/[^\w-]/g, "_").replace(/^(?![a-z_])/i, "_");
  return plain === whole && whole.length <= NAME_LENGTH
    ? whole
    : `${plain.slice(0, NAME_LENGTH - 7)}_${deriveId(whole).slice(0, 6)}`;
}

function asTool(journal: Journal, server: McpServer, serverName: string, tool: McpTool): Tool {
  const { name, description, schema, readOnly } = tool;
  return {
    name: nameFor(serverName, name),
    label: `${serverName}/${truncateLine(name, NAME_LENGTH)}`,
    description,
    schema,
    readOnly,
    refusal(input) {
      const fault = tool.faultIn(input);
      return fault && `its arguments do not fit (${fault})`;
    },
    async call(input, { beforeSending }) {
      const use = { tool: serverName, meter: meterOf(`tool:${serverName}`), purpose: "tool" as const };
      const result = await journal.use(use, (signal) =>
        server.call({ tool: name, input, signal, beforeSending }),
      );
      if ("why" in result)
        return { ...failure(result.why), ...("maybeDone" in result && { maybeDone: true }) };
      return asResult(journal, result);
    },
  };
}

/** Converts an MCP result for storage, limiting its text and images and noting what was left out. */
async function asResult(
  { run }: Journal,
  { text, images: raw, failed, masked }: McpResult,
): ReturnType<Tool["call"]> {
  const images: Image[] = [];
  for (const bytes of raw.slice(0, IMAGES_PER_RESULT)) {
    const content = await run.services.files.read(bytes);
    if (content.kind === "image") images.push(content);
  }
  const lost =
    images.length < raw.length ? `left out ${pluralize(raw.length - images.length, "image")}` : undefined;
  const kept = withinLimit(text);
  return {
    text: [kept.text, lost && `[It ${lost}.]`].filter(Boolean).join("\n") || "[It returned no text.]",
    images: toStored(images),
    failed,
    trouble: failed
      ? failure(text || "it failed").trouble
      : (kept.trouble ?? lost ?? (masked && "a secret in it was replaced by [secret]")),
  };
}
