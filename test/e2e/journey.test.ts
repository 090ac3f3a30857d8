import { describe, expect, test } from "vitest";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";

const scripted = ({ model, text }) => {
  if (text.includes("[Start of the material]")) return "### Decisions\n- The sky stays blue.";
  return text.includes("[End of the answers]") ? "The merged view." : `Original of ${model}.`;
};

describe.each(PLATFORMS)("on %s", (platform) => {
  test("compare, consolidate, follow up and compact, under the real rate limits", async () => {
    const team = await startTeam(platform, { chat: { rateScale: 1 } });
    const { chat, models, channel, ann } = team;
    const rest = gate();
    models.respond(({ model }) => ({ chunks: ["Original ", rest.opened, `of ${model}.`] }));

    await team.send(() => chat.command({ user: ann, channel, line: "/compare Why is the sky blue?" }));
    const [thread] = chat.threads(channel);
    expect(chat.messages(channel)[0].text).toContain("Why is the sky blue?");
    await until(() =>
      expect(team.botMessages(thread).map(({ body }) => body.trim())).toEqual(Array(3).fill("Original")),
    );
    expect(team.botMessages(thread)[0].buttons).toEqual(["Stop"]);
    rest.open();
    await team.quiet();
    const answers = team.botMessages(thread).slice(0, 3);
    expect(answers.map(({ body }) => body)).toEqual([
      "Original of alpha.",
      "Original of beta.",
      "Original of gamma.",
    ]);
    expect(answers[1].text).toMatch(/lab:beta · [\d.]+ s · \d+ in, \d+ out tokens · cost unknown/);

    models.respond(scripted);
    await team.press(team.withButton(thread, "Consolidate"), "Consolidate");
    const merging = models.requests.at(-1).text;
    for (const model of ["alpha", "beta", "gamma"]) expect(merging).toContain(`Original of ${model}.`);
    expect(merging).not.toContain("lab:");
    const shown = team.botMessages(thread);
    expect(shown.at(-1)).toMatchObject({ heading: "Consolidated answer", body: "The merged view." });
    for (const folded of shown.slice(0, 3))
      expect(folded).toMatchObject({ body: "", buttons: ["Show original"] });
    expect(team.withButton(thread, "Consolidate")).toBeUndefined();
    expect(await team.press(shown[1], "Show original")).toContain("Original of beta.");

    await team.ask("And sunsets?", { thread });
    expect(models.requests.at(-1).messages.slice(1)).toEqual([
      { role: "user", content: "Ann: Why is the sky blue?" },
      { role: "assistant", content: "The merged view." },
      { role: "user", content: "Ann: And sunsets?" },
    ]);

    await team.ask("compact", { thread });
    const next = chat.threads(channel).at(-1);
    expect(next).not.toBe(thread);
    expect(chat.messages(channel).at(-1).text).toContain("Why is the sky blue? (continued)");
    expect(chat.messages(channel).at(-1).text).toContain("Previous thread");
    expect(team.botMessages(next)).toMatchObject([{ heading: "Recap from previous conversation" }]);
    expect(team.botMessages(thread).at(-1).text).toContain("Open the new thread");

    await team.ask("Go on.", { thread: next });
    const carried = models.requests.at(-1);
    expect(carried.text).toContain("The sky stays blue.");
    expect(carried.text).toContain("Ann: And sunsets?");
    expect(team.botMessages(next).at(-1).body).toBe("Original of alpha.");

    expect(chat.refusals).toEqual([]);
    const purposes = (await team.rows("usage")).map(({ purpose }) => purpose).sort();
    expect(purposes).toEqual([
      "chat",
      "chat",
      "compaction",
      "compare",
      "compare",
      "compare",
      "consolidation",
    ]);
    expect(models.requests).toHaveLength(7);
  });

  test("a direct chat has one current conversation, and compact starts the next", async () => {
    const team = await startTeam(platform);
    const where = team.chat.directChannel(team.ann);
    team.models.respond(scripted);
    for (const text of ["My cat is called Miso.", "What is she called?"]) {
      await team.send(() => team.chat.say({ user: team.ann, channel: where, text }));
    }
    await team.quiet();
    expect(team.models.requests[1].text).toContain("Miso");

    await team.run("/compact", { where });
    await team.run("/quorum ask Next?", { where });
    expect(team.models.requests.at(-1).text).toContain("Recap from previous conversation");
    expect(team.models.requests.at(-1).text).not.toContain("Miso");
    expect(team.chat.threads(where)).toEqual([]);
    expect(team.chat.refusals).toEqual([]);
  });
});

test("Slack's HTTP mode serves events and the health routes on one port", async () => {
  const team = await startTeam("slack", { chat: { mode: "http" } });
  const origin = `http://127.0.0.1:${team.app.port}`;
  team.chat.deliverTo(`${origin}/slack/events`);
  const thread = await team.open("/compare --merge Why?");
  expect(team.botMessages(thread).at(-1).heading).toBe("Consolidated answer");
  const statuses = ["/healthz", "/readyz", "/nothing"].map(
    async (path) => (await fetch(origin + path)).status,
  );
  expect(await Promise.all(statuses)).toEqual([200, 200, 404]);
  expect(team.chat.refusals).toEqual([]);
});

test("Slack's warning of a renewal opens the next socket before the old one closes", async () => {
  const team = await startTeam("slack");
  const [warned] = team.chat.warnSockets();
  await until(() =>
    expect(team.chat.calls.filter(({ method }) => method === "apps.connections.open")).toHaveLength(2),
  );
  expect(await team.run("/quorum help")).toContain("/compare");
  expect(warned.readyState).toBe(1);
});
