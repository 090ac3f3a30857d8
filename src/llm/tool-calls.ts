import type { JSONSchema7, JSONValue } from "@ai-sdk/provider";
import { jsonSchema, type ModelMessage, type ToolSet, type TypedToolCall } from "ai";
import type { ToolStep } from "../domain/prompt.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import type { ToolCall, ToolSpec } from "../domain/tool.js";

/**
 * Converts tool definitions for the AI SDK. They have no `execute`, so the SDK ends its stream at the tool
 * calls, and the caller can store, check and run them itself.
 */
export function toToolSet(tools: ToolSpec[], { api }: ProviderSettings): ToolSet {
  // Turn off OpenAI's strict mode, which would make every argument required.
  const nonStrict = api === "openai" && { strict: false };
  return Object.fromEntries(
    tools.map(({ name, description, schema }) => [
      name,
      { description, inputSchema: jsonSchema(schema as JSONSchema7), ...nonStrict },
    ]),
  );
}

/**
 * Converts the SDK's tool call to one whose `input` is JSON text. The SDK leaves input that it could not
 * parse as a string.
 */
export const toToolCall = ({ toolCallId, toolName, input }: TypedToolCall<ToolSet>): ToolCall => ({
  id: toolCallId,
  name: toolName,
  input: typeof input === "string" ? input || "{}" : JSON.stringify(input ?? {}),
});

/**
 * Serializes the assistant's messages, to be sent back with the tools' results. `reasoningDetails` are the
 * streamed pieces of OpenRouter's `reasoning_details`, which must be sent back too. The results that the SDK
 * adds for unparsable calls are dropped, because the caller supplies all results itself.
 */
export function serializeAssistantMessages(messages: ModelMessage[], reasoningDetails: unknown[]): string {
  const reasoningOptions = reasoningDetails.length > 0 && {
    providerOptions: { openaiCompatible: { reasoning_details: joinReasoningDetails(reasoningDetails) } },
  };
  return JSON.stringify(
    messages.flatMap((message) => (message.role === "assistant" ? { ...message, ...reasoningOptions } : [])),
  );
}

/**
 * Joins the streamed pieces of each reasoning block, because a block's signature is valid only for its whole
 * text.
 */
function joinReasoningDetails(pieces: unknown[]): JSONValue[] {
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

/**
 * Rebuilds the messages of a finished tool step, which is one reply that called tools, followed by the tools'
 * results. `said` is that reply, from `serializeAssistantMessages`.
 */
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
  // OpenAI's chat API accepts no image in a tool result, so images follow in a user message.
  const imageMessage: ModelMessage = {
    role: "user",
    content: [{ type: "text", text: "[The images that the tools returned]" }, ...files],
  };
  return [...JSON.parse(said), { role: "tool", content }, ...(files.length > 0 ? [imageMessage] : [])];
}
