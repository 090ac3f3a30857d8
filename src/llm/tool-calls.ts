import type { JSONSchema7, JSONValue } from "@ai-sdk/provider";
import { jsonSchema, type ModelMessage, type ToolSet, type TypedToolCall } from "ai";
import type { ToolStep } from "../domain/prompt.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import type { ToolCall, ToolSpec } from "../domain/tool.js";

/** Without `execute`, the SDK ends its stream at the calls, so each step can be stored and checked. */
export function toToolSet(tools: ToolSpec[], { api }: ProviderSettings): ToolSet {
  // OpenAI's strict mode makes every argument required.
  const loose = api === "openai" && { strict: false };
  return Object.fromEntries(
    tools.map(({ name, description, schema }) => [
      name,
      { description, inputSchema: jsonSchema(schema as JSONSchema7), ...loose },
    ]),
  );
}

export const toCall = ({ toolCallId, toolName, input }: TypedToolCall<ToolSet>): ToolCall => ({
  id: toolCallId,
  name: toolName,
  input: typeof input === "string" ? input || "{}" : JSON.stringify(input ?? {}),
});

/** The model's own messages. The SDK adds results for calls that it cannot read, and those are Quorum's to give. */
export function toSaid(messages: ModelMessage[], reasoningDetails: unknown[]): string {
  const back = reasoningDetails.length > 0 && {
    providerOptions: { openaiCompatible: { reasoning_details: joinDetails(reasoningDetails) } },
  };
  return JSON.stringify(
    messages.flatMap((message) => (message.role === "assistant" ? { ...message, ...back } : [])),
  );
}

/** A thought is streamed in pieces, and its signature holds only for the whole. */
function joinDetails(pieces: unknown[]): JSONValue[] {
  const joined: Record<string, JSONValue>[] = [];
  for (const piece of pieces.map(Object)) {
    const last = joined.at(-1);
    if (piece.type !== "reasoning.text" || !last || last.type !== piece.type || last.index !== piece.index)
      joined.push({ ...piece });
    else
      Object.assign(last, {
        text: `${last.text ?? ""}${piece.text ?? ""}`,
        signature: last.signature || piece.signature,
      });
  }
  return joined;
}

export function toStepMessages({ said, results }: ToolStep): ModelMessage[] {
  const files = results.flatMap(({ images = [] }) =>
    images.map(({ mediaType, data }) => ({ type: "file" as const, mediaType, data })),
  );
  const content = results.map(({ call, text, failed }) => ({
    type: "tool-result" as const,
    toolCallId: call.id,
    toolName: call.name,
    output: { type: failed ? ("error-text" as const) : ("text" as const), value: text },
  }));
  // OpenAI's chat API takes no image in a result.
  const shown: ModelMessage = {
    role: "user",
    content: [{ type: "text", text: "[The images that the tools returned]" }, ...files],
  };
  return [...JSON.parse(said), { role: "tool", content }, ...(files.length > 0 ? [shown] : [])];
}
