import { LLMock } from "@copilotkit/aimock";
import { afterAll, beforeAll, beforeEach, describe, expect, it, vi } from "vitest";
import type { Image } from "../../src/domain/prompt.js";
import { providerFetch } from "../../src/llm/http.js";
import { Llm } from "../../src/llm/llm.js";
import type { CallableModel } from "../../src/llm/types.js";

vi.mock("../../src/llm/http.js", { spy: true });

const PROVIDERS = [
  { api: "openai", path: "/v1", upstreamId: "gpt-5", image: '"image_url":"data:image/png;base64,AQID"' },
  {
    api: "anthropic",
    path: "/v1",
    upstreamId: "claude-sonnet-4-5",
    image: '"media_type":"image/png","data":"AQID"',
  },
  {
    api: "google",
    path: "/v1beta",
    upstreamId: "gemini-2.5-pro",
    image: '"mimeType":"image/png","data":"AQID"',
  },
  { api: "openai-compatible", path: "/v1", upstreamId: "llama", image: '"url":"data:image/png;base64,AQID"' },
] as const;

const THOUGHT_SENT_BACK = {
  openai: /"type":"reasoning".*"encrypted_content":"[^"]/,
  anthropic: /"thinking":"Private thoughts","signature":"c2lnbmVk"/,
  google: /"text":"Private thoughts","thought":true/,
  "openai-compatible": /"reasoning_content":"Private thoughts"/,
};

const mock = new LLMock({ port: 0, host: "127.0.0.1" });
let llm: Llm;

beforeAll(async () => {
  const usage = {
    ...{ prompt_tokens: 11, completion_tokens: 5, input_tokens: 11, output_tokens: 5 },
    ...{ promptTokenCount: 11, candidatesTokenCount: 5 },
  };
  mock.onMessage(
    "hello",
    { content: "Hello there, all of you.", reasoning: "Private thoughts", usage },
    { chunkSize: 5 },
  );
  mock.onMessage("wrong key", {
    error: { message: "Bad key test-key", type: "authentication_error" },
    status: 401,
  });
  mock.onMessage("busy", {
    error: { message: "Slow down", type: "rate_limit_error" },
    status: 429,
    retryAfter: 90,
  });
  mock.onMessage(
    "cut",
    { content: "word ".repeat(50) },
    { chunkSize: 5, latency: 10, truncateAfterChunks: 8 },
  );
  mock.on({ userMessage: "the tide", hasToolResult: true }, { content: "At noon." });
  mock.onMessage("the tide", {
    reasoning: "Private thoughts",
    reasoningSignature: "c2lnbmVk",
    toolCalls: [{ name: "search_web", arguments: '{"query":"tide"}' }],
  });
  const url = await mock.start();
  llm = new Llm(
    PROVIDERS.map(({ api, path }) => ({ name: api, api, baseUrl: url + path, apiKey: "test-key" })),
  );
});
afterAll(() => mock.stop());
beforeEach(() => void vi.mocked(providerFetch).mockClear());

function ask(model: CallableModel, text: string, images?: Image[]) {
  const signal = new AbortController().signal;
  return llm.generate({ model, system: "Be brief.", turns: [{ role: "user", text, images }], signal });
}

/** The mock's own journal holds every request in one common form, so the wire is read here. */
const sentBody = () => String(vi.mocked(providerFetch).mock.lastCall?.[1]?.body);

describe.each(PROVIDERS)("$api", ({ api, upstreamId, image }) => {
  const model = { provider: api, upstreamId };

  it("streams text without the reasoning, and reports usage", async () => {
    expect(await ask(model, "hello")).toMatchObject({
      ending: "complete",
      text: "Hello there, all of you.",
      tokens: { input: 11, output: 5, estimated: false },
    });
    expect(sentBody()).toContain("Be brief.");
    expect(sentBody()).not.toContain("temperature");
  });

  it("sends an image as bytes", async () => {
    await ask(model, "hello", [{ mediaType: "image/png", data: new Uint8Array([1, 2, 3]) }]);
    expect(sentBody()).toContain(image);
  });

  it("calls a tool, and is given its own turn back whole with the result", async () => {
    const call = {
      model: { ...model, reasoningEffort: "low" },
      system: "",
      turns: [{ role: "user", text: "When is the tide?" }],
      tools: [
        {
          name: "search_web",
          description: "Searches",
          schema: { type: "object", properties: { query: { type: "string" } } },
        },
      ],
      signal: new AbortController().signal,
    };
    const { ending, text, step } = await llm.generate(call);
    expect({ ending, text }).toEqual({ ending: "complete", text: "" });
    expect(step.calls).toMatchObject([{ name: "search_web", input: '{"query":"tide"}' }]);

    const steps = [
      { said: step.said, tokens: 0, results: [{ call: step.calls[0], text: "It turns at noon." }] },
    ];
    expect(await llm.generate({ ...call, steps })).toMatchObject({ ending: "complete", text: "At noon." });
    expect(sentBody()).toContain("It turns at noon.");
    expect(sentBody()).toMatch(THOUGHT_SENT_BACK[api]);
  });

  it("explains a wrong key and a rate limit", async () => {
    const refused = await ask(model, "wrong key");
    expect(refused).toMatchObject({ failure: { kind: "auth" }, tokens: { input: 0 } });
    expect(JSON.stringify(refused)).not.toContain("test-key");
    expect(await ask(model, "busy")).toMatchObject({
      failure: { kind: "rate-limit", message: expect.stringContaining("90 s") },
    });
  });

  it("keeps what came of a cut stream", async () => {
    expect(await ask(model, "cut")).toMatchObject({
      failure: { kind: "broken-stream" },
      text: expect.stringContaining("word"),
      tokens: { estimated: true },
    });
  });
});

it.each([
  ["openai", "a-future-model", { store: false, reasoning: { effort: "low" } }],
  ["anthropic", "claude-sonnet-4-5-20250929", { thinking: { type: "enabled", budget_tokens: 1024 } }],
  ["anthropic", "claude-opus-4-6", { thinking: { type: "adaptive" }, output_config: { effort: "low" } }],
  ["google", "gemini-2.5-pro", { generationConfig: { thinkingConfig: { thinkingBudget: 1024 } } }],
  ["google", "gemini-3-pro", { generationConfig: { thinkingConfig: { thinkingLevel: "low" } } }],
])("gives %s %s its own form of reasoning effort", async (provider, upstreamId, body) => {
  await ask({ provider, upstreamId, reasoningEffort: "low" }, "hello");
  expect(JSON.parse(sentBody())).toMatchObject(body);
});

it("tells OpenAI to store nothing, and keeps the SDK's warnings and errors off the console", async () => {
  const printers = (["log", "info", "warn", "error"] as const).map((level) => vi.spyOn(console, level));
  await ask({ provider: "openai", upstreamId: "gpt-5", temperature: 0.5 }, "hello");
  expect(JSON.parse(sentBody())).toMatchObject({ store: false });
  await ask({ provider: "openai", upstreamId: "gpt-5" }, "wrong key");
  for (const printer of printers) expect(printer).not.toHaveBeenCalled();
});

it.each(["openai", "anthropic"])("lists the models of %s", async (provider) => {
  expect(await llm.listModels(provider)).toEqual({ ids: expect.arrayContaining([expect.any(String)]) });
});

it("lists only those of Google's models that write text", async () => {
  const models = [
    { name: "models/gemini-3-pro", supportedGenerationMethods: ["generateContent"] },
    { name: "models/embedding-001", supportedGenerationMethods: ["embedContent"] },
  ];
  vi.mocked(providerFetch).mockResolvedValueOnce(Response.json({ models }));
  expect(await llm.listModels("google")).toEqual({ ids: ["gemini-3-pro"] });
});

it.each([
  [
    "google",
    [
      {
        candidates: [
          {
            content: { parts: [{ functionCall: { name: "now", args: {} }, thoughtSignature: "c2ln" }] },
            finishReason: "STOP",
          },
        ],
      },
    ],
    '"thoughtSignature":"c2ln"',
  ],
  [
    "openai-compatible",
    [
      { reasoning_details: [{ type: "reasoning.text", index: 0, text: "One " }] },
      { reasoning_details: [{ type: "reasoning.text", index: 0, text: "two", signature: "c2ln" }] },
      { tool_calls: [{ index: 0, id: "1", function: { name: "now", arguments: "" } }] },
    ].map((delta) => ({ choices: [{ delta, finish_reason: delta.tool_calls && "tool_calls" }] })),
    '"reasoning_details":[{"type":"reasoning.text","index":0,"text":"One two","signature":"c2ln"}]',
  ],
])("gives %s its signature back, which aimock does not send", async (provider, events, signed) => {
  const stream = events.map((event) => `data: ${JSON.stringify(event)}\n\n`).join("");
  vi.mocked(providerFetch).mockResolvedValueOnce(
    new Response(stream, { headers: { "content-type": "text/event-stream" } }),
  );
  const call = {
    model: { provider, upstreamId: "gemini-3-pro" },
    system: "",
    turns: [{ role: "user", text: "When is the tide?" }],
    tools: [{ name: "now", description: "The time", schema: { type: "object", properties: {} } }],
    signal: new AbortController().signal,
  };
  const { step } = await llm.generate(call);
  expect(step.calls).toMatchObject([{ input: "{}" }]);
  await llm.generate({
    ...call,
    steps: [{ ...step, tokens: 0, results: [{ call: step.calls[0], text: "Noon" }] }],
  });
  expect(sentBody()).toContain(signed);
});
