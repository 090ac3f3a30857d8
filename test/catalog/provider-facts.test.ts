import { expect, onTestFinished, test, vi } from "vitest";
import { buildModelRow } from "../../src/catalog/base-catalog.js";
import { loadBaseCatalog } from "../../src/catalog/catalogs.js";
import { loadConfig } from "../../src/config/config.js";
import { promptTokenLimit } from "../../src/domain/model.js";
import { Llm } from "../../src/llm/llm.js";
import { startProvider } from "../stand-ins/providers.js";

/** Returns a function that gives the model, or a stored row, once the provider has been asked. */
async function catalogue(id, routes, kind = "openai-compatible") {
  const { url } = await startProvider(routes);
  const prefix = `PROVIDER_${id.split(":")[0].toUpperCase()}`;
  const config = loadConfig({ [`${prefix}_BASE_URL`]: `${url}/v1`, [`${prefix}_KIND`]: kind, MODELS: id });
  const { facts, models } = await loadBaseCatalog(config, config.providers, new Llm(config.providers));
  return async (model = models[0]) => {
    await facts.refresh([model]);
    return facts.apply(model);
  };
}

function later(minutes) {
  const now = vi.spyOn(Date, "now").mockReturnValue(Date.now() + minutes * 60_000);
  onTestFinished(() => now.mockRestore());
}

const list = (...data) => ({ "/v1/models": { data } });
const ollama = (loaded, parameters = "") => ({
  ...list({ id: "gemma3:latest", owned_by: "library" }),
  "/api/ps": { models: loaded ? [{ name: "gemma3:latest", context_length: loaded }] : [] },
  "/api/show": {
    parameters,
    capabilities: ["completion", "vision"],
    model_info: { "general.architecture": "gemma3", "gemma3.context_length": 131_072 },
  },
});
const OPENROUTER = list({
  id: "acme/seer",
  context_length: 262_144,
  top_provider: { context_length: 131_072 },
  architecture: { input_modalities: ["text", "image"] },
});
const GOOGLE = { "/v1/models": { models: [{ name: "models/gemini-2.5-pro", inputTokenLimit: 1_048_576 }] } };
const ANTHROPIC = list({
  id: "claude-sonnet-4-5-20250929",
  max_input_tokens: 500_000,
  capabilities: { image_input: { supported: false } },
});
const LLAMA_CPP = {
  ...list({ id: "a.gguf", owned_by: "llamacpp", meta: { n_ctx_train: 131_072 } }),
  "/props": { default_generation_settings: { n_ctx: 2048 }, modalities: { vision: true } },
};

test.each([
  ["openrouter:acme/seer", 131_072, "provider", true, OPENROUTER],
  ["openrouter:acme/seer:nitro", 131_072, "provider", true, OPENROUTER],
  ["google:gemini-2.5-pro", 1_048_576, "provider", true, GOOGLE, "google"],
  ["google:gemini-2.5-pro", 1_048_576, "guess", true, {}, "google"],
  ["anthropic:claude-sonnet-4-5", 500_000, "provider", false, ANTHROPIC, "anthropic"],
  ["corp:claude-sonnet-5-5", 1_000_000, "library", true, {}, "anthropic"],
  ["vllm:qwen", 32_768, "provider", false, list({ id: "qwen", max_model_len: 32_768 })],
  ["cpp:any-name", 2048, "provider", true, LLAMA_CPP],
  ["ollama:gemma3", 16_384, "provider", true, ollama(16_384)],
  ["ollama:gemma3", 131_072, "provider", true, ollama(0, "top_k 64\nnum_ctx    200000")],
  ["box:gemma3", 4096, "guess", true, ollama(0)],
  ["lab:odd", 8192, "guess", false, list({ id: "odd", context_length: "big", max_model_len: 0 })],
])("%s has %d tokens (%s)", async (id, contextWindow, windowSource, vision, routes, kind = undefined) => {
  const model = await catalogue(id, routes, kind);
  expect(await model()).toMatchObject({ contextWindow, windowSource, vision });
});

test.each([
  ["openai:gpt-5", 272_000],
  ["openai:gpt-6-luna", 922_000],
])("a prompt for %s keeps to OpenAI's input limit", (id, limit) => {
  expect(promptTokenLimit(buildModelRow(id))).toBe(limit * 0.9);
});

test("a provider that was down is asked again, and a window outlasts Ollama's unloading", async () => {
  const routes = { "/v1/models": 503 };
  const model = await catalogue("ollama:gemma3", routes);
  expect(await model()).toMatchObject({ contextWindow: 4096, windowSource: "guess" });
  Object.assign(routes, ollama(32_768));
  expect((await model()).contextWindow).toBe(4096);
  later(1);
  expect((await model()).contextWindow).toBe(32_768);
  Object.assign(routes, ollama(0));
  later(11);
  expect((await model()).contextWindow).toBe(32_768);
});

test("a released row follows the provider where it copied a guess, and not where an admin chose", async () => {
  const model = await catalogue("ollama:gemma3", ollama(16_384));
  const { windowSource, visionSource, ...row } = buildModelRow("ollama:gemma3");
  expect(await model({ ...row, contextWindow: 8192 })).toMatchObject({ contextWindow: 16_384, vision: true });
  expect(await model({ ...row, contextWindow: 32_000, vision: true })).toMatchObject({
    contextWindow: 16_384,
    statedWindow: 32_000,
    windowSource: "admin",
    visionSource: "admin",
  });
});
