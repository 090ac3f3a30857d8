import { describe, expect, test } from "vitest";
import { fixture } from "../files/fixture.js";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";

const TEXTS = { alpha: "First.", beta: "Second.", llava: "Fourth." };
const isRouting = ({ text }) => text.startsWith("Classify the task");

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a blind comparison tells no model until Reveal, which closes the vote", async () => {
    const team = await startTeam(platform);
    const { chat, ann, bob } = team;
    team.models.respond((request) =>
      isRouting(request)
        ? "Writing."
        : (TEXTS[request.model] ?? { status: 400, errorMessage: "gamma is overloaded" }),
    );
    const thread = await team.open("/compare --blind --models alpha,beta,gamma Why?");
    const letterOf = (text) =>
      team
        .botMessages(thread)
        .find(({ body }) => body === text)
        .heading.at(-1);
    const ballot = team.withButton(thread, "Reveal");
    expect(ballot.buttons.filter((label) => label.startsWith("Vote"))).toHaveLength(2);

    await team.press(ballot, "Tie", bob);
    expect(await team.press(ballot, `Vote ${letterOf("Second.")}`, bob)).toContain("Your vote");
    await team.press(ballot, "None is good", ann);
    expect(await team.press(ballot, "Reveal", bob)).toMatch(/Only the person who asked/);
    expect(JSON.stringify(chat.calls.filter(({ kind }) => kind !== "other"))).not.toMatch(/alpha|beta|gamma/);

    expect(await team.run("/quorum leaderboard")).toMatch(/^2 votes.*not ranked until Reveal[^\n]*$/);
    expect(await team.run("/quorum timeline")).toMatch(/voted · no vote → a blind vote/);

    const stale = { ...team.withButton(thread, "Reveal") };
    const [comparison] = await team.rows("comparisongroups");
    await team.press(stale, "Reveal", ann);
    expect(team.botMessages(thread).find(({ body }) => body === "Second.").heading).toContain("lab:beta");
    expect(team.withButton(thread, "Tie")).toBeUndefined();
    expect(
      await team.store.comparisons.setVote(comparison._id, { userId: "late", choice: "tie", among: [] }),
    ).toBeNull();

    expect(await team.run("/quorum leaderboard writing")).toMatch(
      /^2 votes.*Too few to tell[\s\S]*1\. lab:beta[\s\S]*█[\s\S]*2\. lab:alpha/,
    );
    expect(await team.run("/quorum leaderboard code")).toMatch(/^0 votes/);
    expect(await team.rows("usage", { purpose: "routing" })).toHaveLength(1);
    expect(chat.refusals).toEqual([]);
  });

  test("Continue with this decides what later turns see, and who answers them", async () => {
    const team = await startTeam(platform);
    const thread = await team.open("/compare Why?");
    await team.press(team.botMessages(thread)[2], "Continue with this");
    await team.press(team.botMessages(thread)[1], "Continue with this");
    await team.ask("And?", { thread });
    expect(team.models.requests.at(-1).model).toBe("beta");
    await team.run("/quorum model alpha", { thread });
    await team.ask("And you?", { thread });
    expect(team.models.requests.at(-1).messages[2].content).toBe("Answer from beta.");
  });
});

test("blind letters are shuffled", async () => {
  const team = await startTeam();
  for (let n = 0; n < 12; n++) await team.open("/compare --blind --models alpha,beta,gamma,llava Why?");
  const orders = (await team.rows("comparisongroups")).map(({ entrants }) =>
    entrants.map(({ modelId }) => modelId).join(),
  );
  expect(new Set(orders).size).toBeGreaterThan(3);
});

describe("auto", () => {
  async function startAuto() {
    const team = await startTeam("slack", {
      env: { DEFAULT_MODEL: "auto", USER_REQUESTS_PER_MINUTE: "100" },
    });
    const answerTo = async (text, options) => team.botMessages(await team.ask(text, options)).at(-1).text;
    return { ...team, answerTo };
  }

  test("learns from votes, category by category, and says why", async () => {
    const team = await startAuto();
    for (const [prompt, label] of [
      ["Debug this Python", "Vote C"],
      ["Write a poem", "Vote B"],
    ]) {
      for (let n = 0; n < 3; n++) {
        const ballot = team.withButton(await team.open(`/compare ${prompt}`), label);
        for (const user of [team.ann, team.bob]) await team.press(ballot, label, user);
      }
    }
    expect(await team.answerTo("Refactor my SQL")).toContain(
      "auto chose lab:gamma for this code task: the team's votes favour it",
    );
    expect(await team.answerTo("Draft an email")).toContain("auto chose lab:beta for this writing task");
    team.models.respond((request) => (isRouting(request) ? "code" : "Done."));
    expect(await team.answerTo("Schreibe eine Schleife")).toContain("lab:gamma for this code task");
    await team.asAdmin("router votes=0 speed=0");
    expect(await team.answerTo("Refactor my SQL")).toContain("auto chose lab:alpha");
  });

  test("makes no classifying call while every category would pick the same model", async () => {
    const team = await startAuto();
    for (const prompt of ["Debug this Python", "Write a poem"])
      await team.press(team.withButton(await team.open(`/compare ${prompt}`), "Vote C"), "Vote C");
    await team.asAdmin("router speed=0");
    const before = team.models.requests.length;
    expect(await team.answerTo("Refactor my SQL")).toContain(
      "auto chose lab:gamma: the team's votes favour it",
    );
    expect(team.models.requests.slice(before).filter(isRouting)).toEqual([]);
  });

  test("a vote's slow classification is waited out, and holds up no turn", async () => {
    const team = await startTeam();
    const late = gate();
    team.models.respond((request) => (isRouting(request) ? late.opened.then(() => "code") : "Done."));
    const thread = await team.open("/compare Schreibe eine Schleife");
    await team.send(() =>
      team.chat.press({ user: team.ann, message: team.withButton(thread, "Vote A"), label: "Vote A" }),
    );
    await until(() => expect(team.models.requests.some(isRouting)).toBe(true));
    team.chat.say({ user: team.ann, channel: team.channel, thread, text: "Und nun?", mention: true });
    await until(() => expect(team.botMessages(thread).at(-1).body).toBe("Done."));
    late.open();
    await team.quiet();
    expect(await team.rows("comparisongroups")).toMatchObject([{ category: "code" }]);
  });

  test("follows the profile and each weight, and stays with a thread's model unless another is clearly better", async () => {
    const team = await startAuto();
    const { asAdmin, answerTo } = team;
    await asAdmin("profile beta general=7");
    const thread = await team.ask("Hello");
    expect(team.botMessages(thread)[0].text).toMatch(/chose lab:beta.*profile/);
    await asAdmin("profile gamma general=8");
    expect(await answerTo("Hello", { thread })).toMatch(/chose lab:beta.*this thread's model/);
    await asAdmin("router margin=0");
    expect(await answerTo("Hello", { thread })).toContain("chose lab:gamma");

    await asAdmin("models set llava input=0.1 output=0.1");
    await asAdmin("router price=5");
    expect(await answerTo("Hello")).toMatch(/chose lab:llava.*costs less/);
    await team.open("/compare --models alpha,beta Hello");
    await team.store.connection
      .collection("comparisongroups")
      .updateOne({}, { $set: { "entrants.0.ms": 100, "entrants.1.ms": 9000 } });
    await asAdmin("router price=0 speed=5");
    expect(await answerTo("Hello")).toMatch(/chose lab:alpha.*faster/);
  });

  test("drops models that cannot serve the request, and falls to the next on failure", async () => {
    const team = await startAuto();
    const { asAdmin, answerTo, models } = team;
    await asAdmin("models set gamma context=100k vision=yes");
    await asAdmin("profile llava general=0");
    expect(await answerTo("Hm. ".repeat(10_000))).toContain("chose lab:gamma");
    const thread = await team.ask("Hm. ".repeat(2000));
    expect(await answerTo("Hm. ".repeat(2000), { thread })).toContain("chose lab:gamma");
    const files = [{ name: "dot.png", mediaType: "image/png", bytes: fixture("dot.png") }];
    expect(await answerTo("Hello", { files })).toContain("chose lab:gamma");

    models.respond(({ model }) => (model === "alpha" ? { chunks: ["Doomed"], reset: true } : "Saved."));
    expect(await answerTo("Hello")).toMatch(/^Saved\.\nauto chose lab:beta.*lab:alpha failed/);

    await asAdmin("models set llava input=1 output=1");
    await asAdmin("models set beta input=1000 output=1000");
    await asAdmin("budget set 0.5");
    expect(await answerTo("Hello")).toMatch(/chose lab:llava.*budget/);
  });
});
