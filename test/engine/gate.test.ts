import { expect, onTestFinished, test } from "vitest";
import { buildModelRow } from "../../src/catalog/base-catalog.js";
import { startModelServer } from "../stand-ins/models.js";
import { HOME, SAID } from "../support/messages.js";
import { startTeam } from "../support/team.js";

test("only a conversation is cached, and its row has the cache writes and OpenRouter's own cost", async () => {
  const provider = await startModelServer();
  onTestFinished(() => provider.stop());
  const team = await startTeam("slack", { env: { PROVIDER_OPENROUTER_BASE_URL: provider.url } });
  const usage = {
    prompt_tokens: 100,
    completion_tokens: 5,
    prompt_tokens_details: { cache_write_tokens: 80 },
    cost: 0.25,
  };
  provider.respond(() => ({ usage: false, events: [{ choices: [], usage }] }));

  for (const purpose of ["chat", "compare", "consolidation", "compaction", "routing"]) {
    await team.app.services.gate.generate(
      { place: HOME.place, user: SAID.author, messageId: purpose, round: 0, isStillValid: async () => true },
      {
        model: buildModelRow("openrouter:anthropic/claude-sonnet-5.5"),
        purpose,
        system: "",
        turns: [{ role: "user", text: "Hi" }],
        signal: new AbortController().signal,
      },
    );
  }
  const cached = provider.requests.map(({ body }) => JSON.stringify(body).includes("cache_control"));
  expect(cached).toEqual([true, true, false, false, false]);
  expect(await team.rows("usage", { purpose: "chat" })).toMatchObject([
    { cost: 0.25, tokens: { cacheWritten: 80 } },
  ]);
});
