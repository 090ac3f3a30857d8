import { expect, test } from "vitest";
import { gate, until } from "../support/team.js";
import { ALWAYS_FIRST, isVerdict, preferring, script, TRIAL, teamWithPast } from "../support/trials.js";

const answerCalls = (team) => team.calls().filter((request) => !isVerdict(request));

function scriptByPrompt(team, isNew) {
  team.models.respond((request) =>
    isVerdict(request) ? preferring("New")(request) : isNew(request) ? "New words." : "Old words.",
  );
}

test("an effort is tried on the same model, survives Stop and Retry, and becomes this channel's alone", async () => {
  const team = await teamWithPast("slack");
  const hold = gate();
  team.models.respond(() => hold.opened.then(() => "Too late."));
  expect(await team.offer("/quorum admin trial alpha --effort LOW --judge gamma")).toContain(
    "Try `lab:alpha` with effort low against `lab:alpha` as before",
  );
  await team.start();
  await until(() => expect(team.cards()[0]?.buttons).toEqual(["Stop"]));
  await team.press(team.cards()[0], "Stop", team.admin);
  scriptByPrompt(team, ({ body }) => body.reasoning_effort === "low");
  hold.open();
  await team.press(team.cards()[0], "Retry", team.admin);
  const [card] = team.cards();
  expect(card.text).toMatch(/with effort low is better.*8 wins/);
  expect(
    team
      .calls()
      .filter(isVerdict)
      .map(({ body }) => body.reasoning_effort),
  ).not.toContain("low");

  await team.press(card, "Make default", team.admin);
  const effortOfAnswer = async (where) => {
    await team.ask("And now?", { where });
    return team.models.requests.at(-1).body.reasoning_effort;
  };
  expect(await effortOfAnswer(team.channel)).toBe("low");
  expect(await effortOfAnswer(team.chat.addChannel())).toBeUndefined();
  expect(await team.asAdmin("defaults")).toContain("effort of `lab:alpha`: low");
  expect(await team.asAdmin("trial alpha --effort low")).toContain("changes nothing");
  expect(await team.offer()).toContain("For 10 questions, the stored answer is not known");
  expect(await team.asAdmin("models set alpha temperature=1")).toContain("In this channel it has effort low");
  await team.asAdmin("defaults --channel chat=none");
  expect(await effortOfAnswer(team.channel)).toBeUndefined();
});

test("instructions are tried in place of the channel's, the judge gets both, and Make default sets them", async () => {
  const team = await teamWithPast("slack", 0);
  await team.asAdmin("instructions Be formal.");
  for (let n = 0; n < 10; n++) await team.ask(`Is plan zz${n}x wise?`);
  team.models.requests.length = 0;
  scriptByPrompt(team, ({ text }) => text.includes("Be brief"));
  const offer = await team.offer("/quorum admin trial alpha --instructions Be brief, <!here>. --judge gamma");
  expect(offer).not.toContain("those again");
  await team.crash();
  await team.start();
  await team.quiet();
  const [card] = team.cards();
  expect(card.text).toMatch(/with new instructions is better.*Be brief/s);
  expect(answerCalls(team)).toHaveLength(8);
  for (const { text } of answerCalls(team)) expect(text).not.toContain("Be formal");
  for (const { text } of team.calls().filter(isVerdict)) expect(text).toMatch(/Be formal.*Be brief/s);

  expect(await team.press(card, "Make default", team.admin)).toContain("Before: `Be formal.`");
  expect(await team.asAdmin("instructions")).toContain("Be brief");
});

test("a trial of instructions that have since become the channel's does not go on", async () => {
  const team = await teamWithPast("slack", 12);
  script(team, { judge: ALWAYS_FIRST });
  const card = await team.trial(
    "/quorum admin trial alpha --judge gamma --questions 10 --instructions Be brief.",
  );
  await team.asAdmin("instructions Be brief.");
  expect(await team.press(card, "More questions", team.admin)).toContain("nothing left to compare");
});

test("answers from before the instructions changed are written again, and the judge is told the instructions", async () => {
  const team = await teamWithPast("slack");
  await team.asAdmin("instructions Answer in French.");
  await team.ask("Is the later plan wise?");
  team.models.requests.pop();
  expect(await team.offer()).toMatch(
    /For 10 questions.*today's instructions.*`lab:alpha` answers those again/,
  );
  team.models.respond((request) =>
    isVerdict(request) ? preferring("Vieux")(request) : request.model === "alpha" ? "Vieux mots." : "Neufs.",
  );
  await team.start();
  await team.quiet();
  expect(team.cards()[0].text).toContain("is worse");
  expect(team.cards()[0].buttons).not.toContain("Make default");
  for (const { text } of team.calls()) expect(text).toContain("Answer in French.");
  const askedAgain = team.calls().filter(({ model }) => model === "alpha");
  expect(askedAgain.map(({ text }) => text).join()).not.toContain("later plan");
  expect(await team.page(team.cards()[0])).toContain("Vieux mots.");
});

test("an offer is out of date once new instructions would have the baseline answer too", async () => {
  const team = await teamWithPast("slack");
  await team.offer();
  await team.asAdmin("instructions Answer in French.");
  expect(await team.press(team.offered(), "Start", team.admin)).toContain("out of date");
  expect(team.calls()).toEqual([]);
});

test("a baseline that may not be called is not asked again, so its outdated answers do not count", async () => {
  const team = await teamWithPast("slack");
  script(team);
  await team.asAdmin("allow beta,gamma");
  expect(await team.offer(`${TRIAL} --against alpha`)).toContain("10 questions");
  await team.asAdmin("instructions Answer in French.");
  expect(await team.offer(`${TRIAL} --against alpha`)).toContain("0 usable questions");
});

test("an effort that the model does not take, and a trial that changes nothing, call nothing", async () => {
  const team = await teamWithPast("slack");
  const says = async (rest, words) => expect(await team.asAdmin(`trial ${rest}`)).toContain(words);
  await team.asAdmin("models add lab:gpt-4o");
  await team.asAdmin("models add lab:o3");
  await team.asAdmin("models add lab:twin upstream=alpha");
  await team.asAdmin("instructions Be brief.");
  await says("beta --effort extreme", "one of none, low, medium, high");
  await says("gpt-4o --effort low", "takes no effort");
  await says("o3 --effort none", "It takes low, medium, high");
  await says("alpha --instructions Be brief.", "changes nothing");
  await says("twin", "changes nothing");
  await says(`beta --instructions ${"x".repeat(4001)}`, "4000 characters");
  await says("--effort low", "Name the model");
  expect(team.calls()).toEqual([]);
  expect(await team.rows("conversations", { isStandalone: true })).toEqual([]);
});
