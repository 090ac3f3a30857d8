import { onTestFinished } from "vitest";
import { startModelServer } from "./models.js";

const fullName = (name) => (name.includes(":") ? name : `${name}:latest`);

/**
 * Answers as Ollama 0.24 does. `installed` has, by name, each model's `size`, `capabilities` and `remoteHost`.
 * A model's window is told only while it is loaded, and `beforeLoading` may keep it waiting for room.
 */
export async function startOllama(installed, { window = 4096, beforeLoading = async (_name) => {} } = {}) {
  const loaded = new Set();
  const find = (name) => Object.entries(installed).find(([id]) => fullName(id) === fullName(name))?.[1];
  const absent = (name) => `model '${name}' not found`;
  const load = async (name) => {
    if (!loaded.has(fullName(name))) await beforeLoading(name);
    loaded.add(fullName(name));
  };
  const server = await startModelServer({
    "/v1/models": () => {
      const data = Object.keys(installed).map((id) => ({ id: fullName(id), owned_by: "library" }));
      return [200, { object: "list", data: data.length > 0 ? data : null }];
    },
    "/api/ps": () => [200, { models: [...loaded].map((name) => ({ name, context_length: window })) }],
    "/api/show": ({ model }) => {
      if (!find(model)) return [404, { error: absent(model) }];
      const { size = 1e9, capabilities = ["completion"], remoteHost } = find(model);
      const info = {
        "general.architecture": "llama",
        "general.parameter_count": size,
        "llama.context_length": 131_072,
      };
      return [200, { capabilities, model_info: info, remote_host: remoteHost }];
    },
    "/api/generate": async ({ model }) => {
      if (!find(model)) return [404, { error: absent(model) }];
      await load(model);
      return [200, { model, response: "", done: true, done_reason: "load" }];
    },
  });
  onTestFinished(() => server.stop());
  const respond = (responder) =>
    server.respond(async (request) => {
      if (!find(request.model)) return { status: 404, errorMessage: absent(request.model) };
      await load(request.model);
      return responder(request);
    });
  respond(({ model }) => `Answer from ${model}.`);
  const env = { OLLAMA_BASE_URL: server.url.replace(/\/v1$/, ""), MODELS: "", PROVIDER_LAB_BASE_URL: "" };
  return { ...server, respond, env };
}
