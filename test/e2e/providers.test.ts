import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.js";
import { runDoctorChecks } from "../../src/doctor.js";
import { startProvider, startProxy } from "../stand-ins/providers.js";
import { borrowDatabaseUri } from "../support/mongo.js";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";

const LIST = { data: [{ id: "qwen", max_model_len: 32_768 }] };

test("a silent provider holds up nothing; its window is used once it comes, until an admin sets one", async () => {
  const held = gate();
  const { url } = await startProvider({ "/v1/models": () => held.opened.then(() => LIST) });
  const { run, asAdmin } = await startTeam("slack", {
    env: { PROVIDER_BOX_BASE_URL: `${url}/v1`, MODELS: "box:qwen" },
  });
  expect(await asAdmin("models set qwen input=0 output=0")).toMatch(/8,192 tokens.*window guessed/);
  held.open();
  await until(async () => expect(await run("/quorum models")).toMatch(/32,768 tokens.*from the provider/));
  expect(await asAdmin("models set qwen context=32768")).toContain("context fixed at 32768");
  await asAdmin("models set qwen context=8192");
  expect(await run("/quorum models")).toMatch(/8,192 tokens.*window set by an admin/);
});

test("doctor names each window's source, and fails a wrong OpenRouter key", async () => {
  const { url } = await startProvider({
    "/v1/models": LIST,
    "/v1/key": ({ headers }) => (headers.authorization === "Bearer right" ? { data: {} } : 401),
  });
  const MONGODB_URI = borrowDatabaseUri();
  const checks = (key) =>
    runDoctorChecks(
      loadConfig({
        MONGODB_URI,
        PROVIDER_OPENROUTER_BASE_URL: `${url}/v1`,
        PROVIDER_OPENROUTER_API_KEY: key,
        MODELS: "openrouter:qwen,openrouter:unheard-of",
      }),
    );
  const [, models, provider] = await checks("right");
  expect(models.detail).toMatch(
    /qwen: 32,768 tokens, window from the provider\n.*8,192 tokens.*guessed\n.*context=N/,
  );
  expect(provider.ok).toBe(true);
  expect((await checks("wrong"))[2]).toMatchObject({
    ok: false,
    detail: expect.stringContaining("OPENROUTER_API_KEY"),
  });
});

test.each(PLATFORMS)(
  "%s's API, socket and files, and the provider, go through the proxy",
  async (platform) => {
    const proxy = await startProxy("me:p@ss");
    const { ask, models, botMessages } = await startTeam(platform, {
      env: { http_proxy: `http://me:p%40ss@${proxy.host}`, NO_PROXY: "other.example" },
    });
    const files = [{ name: "notes.txt", mediaType: "text/plain", bytes: Buffer.from("the code is 7319") }];
    const thread = await ask("What is the code?", { files });
    expect(models.requests[0].text).toContain("7319");
    expect(botMessages(thread).at(-1).text).toContain("Answer from alpha");
    const api = platform === "slack" ? /POST \S*chat\.postMessage/ : /GET \S*gateway\/bot/;
    for (const request of [
      api,
      /upgrade: websocket/i,
      /GET \/(files|attachments)\//,
      /POST \/v1\/chat\/completions/,
    ])
      expect(proxy.sent()).toMatch(request);
    if (platform === "discord") expect(proxy.sent()).toMatch(/POST \S*channels\/\d+\/messages/);
  },
);

test("with NO_PROXY unset, loopback is reached directly", async () => {
  const proxy = await startProxy("me:pass");
  const { ask, models } = await startTeam("discord", { env: { HTTP_PROXY: `me:pass@${proxy.host}` } });
  await ask("Hello");
  expect(models.requests).toHaveLength(1);
  expect(proxy.tunnels).toEqual([]);
});
