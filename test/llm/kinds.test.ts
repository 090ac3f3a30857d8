import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.js";
import { loadEmbedder, loadProvider, loadTranscriber } from "../../src/llm/providers.js";
import { startProvider } from "../stand-ins/providers.js";

const prompt = [{ role: "user", content: [{ type: "text", text: "Hi" }] }];
const USES = {
  chat: async (settings) => (await loadProvider(settings))("m").doStream({ prompt }),
  embed: async (settings) => (await loadEmbedder(settings, "m")).doEmbed({ values: ["Hi"] }),
  transcribe: async (settings) =>
    (await loadTranscriber(settings, "m")).doGenerate({ audio: new Uint8Array(4), mediaType: "audio/wav" }),
};

test.each([
  ["openai-compatible", "chat", "/v1", "/v1/chat/completions", "authorization"],
  ["openai", "chat", "", "/v1/responses", "authorization"],
  ["openai", "embed", "/gate/v1", "/gate/v1/embeddings", "authorization"],
  ["openai", "transcribe", "/v1/", "/v1/audio/transcriptions", "authorization"],
  ["Anthropic", "chat", "", "/v1/messages", "x-api-key"],
  ["google", "chat", "", "/v1beta/models/m:streamGenerateContent?alt=sse", "x-goog-api-key"],
  ["google", "embed", "/v1beta", "/v1beta/models/m:embedContent", "x-goog-api-key"],
  ["azure", "chat", "/", "/openai/v1/responses", "api-key"],
  ["azure", "embed", "/openai/v1/", "/openai/v1/embeddings", "api-key"],
  [
    "azure",
    "transcribe",
    "/openai",
    "/openai/deployments/m/audio/transcriptions?api-version=2025-03-01-preview",
    "api-key",
  ],
])(
  "the kind %s is asked to %s at its own route, with its own header",
  async (kind, use, path, route, header) => {
    const { url, requests } = await startProvider({});
    const { providers } = loadConfig({
      PROVIDER_CORP_KIND: kind,
      PROVIDER_CORP_BASE_URL: `${url}${path}`,
      PROVIDER_CORP_API_KEY: "corp-key",
    });
    await expect(USES[use](providers[0])).rejects.toMatchObject({ statusCode: 404 });
    expect(requests).toMatchObject([
      { url: route, headers: { [header]: expect.stringContaining("corp-key") } },
    ]);
  },
);
