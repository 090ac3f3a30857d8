import { expect, test } from "vitest";
import { startTeam } from "../support/team.js";

const isMerge = ({ text }) => text.includes("[End of the answers]");
const merges = (team) => team.models.requests.filter(isMerge);

async function compared(line = "/compare Why?", options = {}) {
  const team = await startTeam("slack", { env: { USER_REQUESTS_PER_MINUTE: "100" } });
  team.models.respond((request) =>
    isMerge(request) ? "The result." : `Said by ${[...request.model].reverse().join("")}.`,
  );
  return { team, thread: await team.open(line, options) };
}

test("Differences names the letters that people saw, folds nothing, and leaves Consolidate on offer", async () => {
  const { team, thread } = await compared();
  await team.press(team.withButton(thread, "Differences"), "Differences");
  expect(merges(team)[0].text).toMatch(
    /\[Answer A\]\nSaid by ahpla[\s\S]*\[Answer B\]\nSaid by ateb[\s\S]*where they conflict/,
  );
  expect(team.botMessages(thread).at(-1)).toMatchObject({ heading: "Differences", body: "The result." });
  expect([team.withButton(thread, "Show original"), team.withButton(thread, "Consolidate")?.fromBot]).toEqual(
    [undefined, true],
  );
  expect(await team.run("/consolidate --style Differences", { thread })).toContain("already");
  await team.ask("And?", { thread });
  expect(team.models.requests.at(-1).text).toMatch(/Said by ahpla\.\n\nThe result\./);
});

test("best mends the most voted answer, and instructions reach the merger, show, and make one merge", async () => {
  const { team, thread } = await compared();
  expect(await team.run("/consolidate --style best", { thread })).toContain("Vote first");
  expect(await team.run("/consolidate --style diferences", { thread })).toContain(
    "Did you mean `differences`",
  );
  expect(merges(team)).toEqual([]);
  await team.press(team.withButton(thread, "Vote C"), "Vote C");
  await team.run("/consolidate --style best under 100 words", { thread });
  expect(merges(team)[0].text).toMatch(/, the base\]\nSaid by ammag[\s\S]*under 100 words$/);
  expect(team.botMessages(thread).at(-1).text).toMatch(
    /Based on C.*mended from A, B[\s\S]*Instructions: under 100 words/,
  );
  expect(await team.run("/consolidate Under 100  words --style best", { thread })).toContain("already");
  await team.run("/consolidate as a table", { thread });
  expect(merges(team)).toHaveLength(2);
});

test("a question too long for the merger keeps its start and its end, and the merge says so", async () => {
  const team = await startTeam();
  const files = [{ name: "a.txt", mediaType: "text/plain", bytes: Buffer.from("A file.") }];
  const thread = await team.ask(`/compare Opening. ${"More words here. ".repeat(940)} Closing?`, { files });
  await team.run("/consolidate", { thread });
  expect(merges(team)[0].text).toMatch(/Opening\.[\s\S]*middle is left out[\s\S]*Closing\?/);
  expect(team.botMessages(thread).at(-1).text).toMatch(
    /Left out the middle of the question[\s\S]*Left out a.txt/,
  );
});

test("in a direct chat, a merge that is asked for in a thread is posted there", async () => {
  const team = await startTeam();
  const where = team.chat.directChannel(team.ann);
  const thread = await team.ask("Hello", { where });
  await team.ask("/compare Why?", { where, thread });
  await team.run("/consolidate", { where, thread });
  expect(team.botMessages(thread, where).at(-1).heading).toBe("Consolidated answer");
});

test("until Reveal, neither an answer's own words, a follow-up nor usage gives a model away", async () => {
  const team = await startTeam();
  team.models.respond(({ model, text }) =>
    text.includes("And?") ? "Fine." : `I am ${model}, made by Anthropic. Hello.`,
  );
  const thread = await team.open("/compare --blind --models alpha,beta Who are you?");
  expect(team.botMessages(thread)[0].body).toBe("I am [hidden], made by [hidden]. Hello.");
  expect(await team.run("/quorum usage")).toMatch(/blind comparisons`: 2 calls/);
  expect(await team.asAdmin("usage")).not.toMatch(/alpha|beta/);
  expect(await team.run("/quorum search anthropic")).toContain("Nothing");
  await team.ask("And?", { thread });
  expect(team.models.requests.at(-1).text).toMatch(/\[Answer A\]\nI am \[hidden\][\s\S]*\[Answer B\]/);

  await team.press(team.withButton(thread, "Reveal"), "Reveal");
  expect(
    team
      .botMessages(thread)
      .slice(0, 2)
      .map(({ body }) => body)
      .sort(),
  ).toEqual(["alpha", "beta"].map((model) => `I am ${model}, made by Anthropic. Hello.`));
  expect(await team.run("/quorum usage")).toContain("lab:beta");
});

test("a set's name works wherever a list of models does", async () => {
  const team = await startTeam();
  expect(await team.asAdmin("sets add alpha beta,gamma")).toContain("means something else");
  await team.asAdmin("sets add Cheap beta, gamma");
  await team.open("/compare --models cheap,llava,beta Why?");
  expect(team.models.requests.map(({ model }) => model).sort()).toEqual(["beta", "gamma", "llava"]);
  expect(await team.asAdmin("defaults compare=cheap")).toMatch(/lab:beta.*lab:gamma/);
  expect(await team.run("/quorum models")).toMatch(/cheap.*a set of/);
  expect(await team.run("/compare --models chaep Why?")).toContain("Nearest: `cheap`");

  await team.asAdmin("models remove gamma");
  expect(await team.run("/compare --models cheap Why?")).toMatch(/lab:gamma.*has been removed/);
  expect(await team.asAdmin("sets remove chaep")).toContain("Nearest: `cheap`");
  await team.asAdmin("sets remove cheap");
  expect(await team.asAdmin("sets list")).toContain("There are no sets");
  expect(team.models.requests).toHaveLength(3);
});
