import { expect, test, vi } from "vitest";
import { describeModel } from "../../src/catalog/base-catalog.js";
import { Llm } from "../../src/llm/llm.js";
import { Budgets } from "../../src/usage/budgets.js";
import { Meter } from "../../src/usage/meter.js";
import { startTeam } from "../support/team.js";

test("only a conversation is cached, and its row has the cache writes and OpenRouter's own cost", async () => {
  const team = await startTeam("slack");
  const llm = new Llm([{ name: "openrouter", api: "openai-compatible", baseUrl: team.models.url }]);
  const counter = { inc: vi.fn() };
  const metrics = { tokens: counter, cost: counter };
  const meter = new Meter(team.store, llm, new Budgets(team.store), metrics, { info: vi.fn() }, 1);
  const usage = {
    prompt_tokens: 100,
    completion_tokens: 5,
    prompt_tokens_details: { cache_write_tokens: 80 },
    cost: 0.25,
  };
  team.models.respond(() => ({ usage: false, events: [{ choices: [], usage }] }));

  for (const purpose of ["chat", "compare", "consolidation", "compaction", "routing"]) {
    await meter.call(
      { _id: purpose, workspaceId: "W", user: { id: "U", name: "Ann" }, messageId: purpose, round: 0 },
      { allows: () => true, get: () => undefined },
      {
        model: describeModel("openrouter:anthropic/claude-sonnet-5.5"),
        purpose,
        system: "",
        turns: [{ role: "user", text: "Hi" }],
        signal: new AbortController().signal,
      },
    );
  }
  const cached = team.models.requests.map(({ body }) => JSON.stringify(body).includes("cache_control"));
  expect(cached).toEqual([true, true, false, false, false]);
  expect(await team.rows("usage", { purpose: "chat" })).toMatchObject([
    { cost: 0.25, tokens: { cacheWritten: 80 } },
  ]);
});
