import type { McpServer } from "../../connectors/mcp-server.js";
import type { McpResult, McpTool } from "../../connectors/mcp-types.js";
import { deriveId } from "../../domain/ids.js";
import type { Image } from "../../domain/prompt.js";
import type { McpSettings } from "../../domain/service-settings.js";
import { pluralize, truncateLine } from "../../support/text.js";
import { toolAsModel } from "./availability.js";
import type { ToolJournal } from "./journal.js";
import { failedToolResult, type Tool, toResultImages, truncateToolOutput } from "./tool.js";

/**
 * How long an answer waits for a server's tool list. A server that is still starting can serve the next
 * answer.
 */
const LIST_TIMEOUT_MS = 15_000;
/** The longest tool name that every provider accepts. */
const MAX_NAME_LENGTH = 64;
const IMAGES_PER_RESULT = 3;

/**
 * Lists an MCP server's tools, or returns the reason that it cannot. The list is memoized, so all models that
 * answer one question get the same one.
 */
export async function listMcpTools(
  journal: ToolJournal,
  settings: McpSettings,
): Promise<Tool[] | { why: string }> {
  const { services, history } = journal.run;
  const server = await services.servers.get(settings);
  const listed = await history.memoize(`tools ${settings.name}`, () =>
    server.listToolsWithin(LIST_TIMEOUT_MS),
  );
  return "why" in listed ? listed : listed.map((tool) => toTool(journal, server, settings.name, tool));
}

/**
 * Returns a tool name that every provider accepts. A name that had to be altered gets a hash, to stay unique.
 */
function safeToolName(server: string, tool: string): string {
  const fullName = `${server}__${tool}`;
  const sanitized = fullName.replace(/[^\w-]/g, "_").replace(/^(?![a-z_])/i, "_");
  return sanitized === fullName && fullName.length <= MAX_NAME_LENGTH
    ? fullName
    : `${sanitized.slice(0, MAX_NAME_LENGTH - 7)}_${deriveId(fullName).slice(0, 6)}`;
}

/** Wraps an MCP tool so that each call is checked against permissions and budgets, and recorded as usage. */
function toTool(journal: ToolJournal, server: McpServer, serverName: string, tool: McpTool): Tool {
  const { name, description, schema, readOnly } = tool;
  return {
    name: safeToolName(serverName, name),
    label: `${serverName}/${truncateLine(name, MAX_NAME_LENGTH)}`,
    description,
    schema,
    readOnly,
    refusalReason(input) {
      const fault = tool.findInputError(input);
      return fault && `its arguments do not fit (${fault})`;
    },
    async call(input, { beforeSending }) {
      const gatedCall = {
        tool: serverName,
        meter: toolAsModel(`tool:${serverName}`),
        purpose: "tool" as const,
      };
      const result = await journal.callThroughGate(gatedCall, (signal) =>
        server.call({ tool: name, input, signal, beforeSending }),
      );
      // `why` is the reason for a failure. `maybeDone` means that the call was sent, and may have taken
      // effect.
      if ("why" in result)
        return { ...failedToolResult(result.why), ...("maybeDone" in result && { maybeDone: true }) };
      return toStoredResult(journal, result);
    },
  };
}

/**
 * Converts an MCP result for storage, limiting its text and images. `text` is for the model, and `trouble` is
 * a warning for people. `hasRedactedSecret` means that a secret was removed from the text.
 */
async function toStoredResult(
  { run }: ToolJournal,
  { text, images: raw, failed, hasRedactedSecret }: McpResult,
): ReturnType<Tool["call"]> {
  const images: Image[] = [];
  for (const bytes of raw.slice(0, IMAGES_PER_RESULT)) {
    const content = await run.services.files.read(bytes);
    if (content.kind === "image") images.push(content);
  }
  const omittedImagesNote =
    images.length < raw.length ? `left out ${pluralize(raw.length - images.length, "image")}` : undefined;
  const truncated = truncateToolOutput(text);
  return {
    text:
      [truncated.text, omittedImagesNote && `[It ${omittedImagesNote}.]`].filter(Boolean).join("\n") ||
      "[It returned no text.]",
    images: toResultImages(images),
    failed,
    trouble: failed
      ? failedToolResult(text || "it failed").trouble
      : (truncated.trouble ??
        omittedImagesNote ??
        (hasRedactedSecret && "a secret in it was replaced by [secret]")),
  };
}
