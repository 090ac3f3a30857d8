import { describe, expect, test } from "vitest";
import { PLATFORMS, startTeam, until } from "../support/team.js";

describe.each(PLATFORMS)("on %s", (platform) => {
  test("bad input gets a private message, calls no model and stores nothing", async () => {
    const team = await startTeam(platform);
    const cases = [
      ["/compare --models alpha,betta Why?", /no model `?betta.*Nearest: `?lab:beta/],
      ["/compare --models alpha Why?", /2 to 6 different models/],
      ["/compare --models alpha,ALPHA Why?", /2 to 6 different models/],
      ["/compare --models a,b,c,d,e,f,g Why?", /2 to 6 different models, and you named 7/],
      ["/consolidate", /Nothing to consolidate/],
      ["/compact", /Nothing to compact/],
      ["/quorum stop", /Nothing to stop/],
      ["/quorum retry", /Nothing to retry/],
      ["/quorum model alpha", /no conversation in this channel/],
    ];
    for (const [line, message] of cases) expect(await team.run(line), line).toMatch(message);
    const where = team.chat.addChannel({ botIsMember: false });
    expect(await team.run("/compare Why?", { where })).toMatch(/invite|permission/i);

    expect(team.models.requests).toEqual([]);
    expect(team.chat.messages(team.channel)).toEqual([]);
    for (const collection of ["conversations", "messages", "comparisongroups", "usage", "events"]) {
      expect(await team.rows(collection)).toEqual([]);
    }
  });
});

test("typed commands that are not quite right say what to do", async () => {
  const team = await startTeam();
  expect(await team.run("/compare --blind")).toMatch(/prompt is empty/);
  expect(await team.run("/compare --modles a,b Why?")).toMatch(/Did you mean `?--models/);
  expect(await team.run("/quorum modles")).toMatch(/Did you mean `?\/quorum model/);
  expect(await team.run(`/compare ${"x".repeat(100_001)}`)).toMatch(/limit is 100,000/);
  team.chat.say({ user: team.ann, channel: team.channel, mention: true, text: "y".repeat(300_000) });
  await until(() =>
    expect(team.chat.privateReplies(team.ann).at(-1).text).toMatch(/may have 100,000 characters/),
  );

  const thread = await team.ask("Hello");
  expect(await team.run("/compact", { thread })).toMatch(/too short to compact/);
  expect(await team.run("/consolidate", { thread })).toMatch(/no comparison in/);
  expect(team.models.requests).toHaveLength(1);
});

test("a provider's failure shows on that answer alone, without its key, and Retry mends it in place", async () => {
  const key = "sk-lab-0123456789abcdef";
  const team = await startTeam("slack", { env: { PROVIDER_LAB_API_KEY: key } });
  const scripts = {
    alpha: { status: 401, errorMessage: `Incorrect API key: ${key}` },
    beta: { chunks: ["Half an ans"], reset: true },
    gamma: { status: 429, retryAfter: 120 },
  };
  team.models.respond(({ model }) => scripts[model] ?? "Fine.");
  const thread = await team.open("/compare --models alpha,beta,gamma,llava Why?");
  const [alpha, beta, gamma, llava] = team.botMessages(thread);
  expect(alpha.text).toMatch(/key/i);
  expect(beta.body).toBe("Half an ans");
  expect(gamma.text).toMatch(/limit/i);
  expect([alpha, beta, gamma].map(({ buttons }) => buttons)).toEqual(Array(3).fill(["Retry"]));
  expect(llava.body).toBe("Fine.");
  expect(JSON.stringify(team.chat.calls)).not.toContain(key);
  expect(await team.run("/consolidate", { thread })).toMatch(/two complete answers/);

  team.models.respond(() => "Mended.");
  await team.press(beta, "Retry");
  expect(team.botMessages(thread)[1]).toMatchObject({ id: beta.id, body: "Mended." });
  await team.run("/consolidate", { thread });
  expect(team.botMessages(thread).at(-1).text).toMatch(/Left out A \(lab:alpha\): it failed/);
  expect(await team.rows("usage")).toHaveLength(6);
});
