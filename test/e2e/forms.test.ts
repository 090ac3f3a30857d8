import { describe, expect, test } from "vitest";
import { databaseLine } from "../support/database-line.js";
import { borrowDatabaseUri } from "../support/mongo.js";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";

async function openForm({ chat, ann, channel }, where = channel) {
  chat.command({ user: ann, channel: where, line: "/compare" });
  await until(() => expect(chat.form(ann)).toBeDefined());
  return chat.form(ann);
}

async function submit({ chat, ann, send, quiet }, entries) {
  await send(() => chat.submitForm(ann, entries));
  await quiet();
}

const told = ({ chat, ann }) =>
  chat
    .privateReplies(ann)
    .map(({ text }) => text)
    .join("\n");

const compared = async ({ rows }) =>
  (await rows("comparisongroups")).map(({ entrants }) => entrants.map(({ modelId }) => modelId).sort());

describe.each(PLATFORMS)("on %s", (platform) => {
  test("the form offers what this person may use, and runs as the command", async () => {
    const team = await startTeam(platform);
    const row = (modelId, fields) => ({
      ...team.app.services.base.models.find(({ id }) => id === modelId),
      ...fields,
    });
    team.app.services.base.models = [
      row("lab:alpha", { inputPrice: 1, outputPrice: 2 }),
      row("lab:beta", { inputPrice: 0.5, outputPrice: 4 }),
      row("lab:gamma", { inputPrice: undefined }),
      row("lab:llava", { pro: true }),
    ];
    await team.asAdmin("sets add pair lab:alpha,lab:beta");
    await team.asAdmin("sets add dear lab:alpha,lab:llava");

    const { fields } = await openForm(team);
    expect(Object.keys(fields)).toEqual(["Question", "Models", "Blind", "Merge", "Search"]);
    expect(fields.Models.ticked).toEqual(["lab:alpha", "lab:beta", "lab:gamma"]);
    expect(fields.Models.choices).toEqual([
      "lab:alpha · $1.00 in, $2.00 out",
      "lab:beta · $0.50 in, $4.00 out",
      "lab:gamma · price unknown",
      "pair · set of 2 models, $1.50 in, $6.00 out",
      "auto · the price of the model it picks",
    ]);

    const question = "--force: is a <b> &amp; c?";
    await submit(team, { Question: question, Models: ["pair"], Blind: true });
    expect(await compared(team)).toEqual([["lab:alpha", "lab:beta"]]);
    expect(await team.rows("comparisongroups")).toMatchObject([{ blind: true, merge: "none" }]);
    expect(JSON.stringify(team.models.requests)).toContain(question);
    expect(team.chat.threads(team.channel)).toHaveLength(1);
    expect([team.chat.form(team.ann), told(team), team.chat.refusals]).toEqual([undefined, "", []]);
  });

  test("a request that fails once the form has closed hands the question back", async () => {
    const team = await startTeam(platform);
    await openForm(team, team.chat.addChannel({ botIsMember: false }));
    await submit(team, { Question: `${"Why so? ".repeat(374)}The end.` });
    expect(told(team)).toMatch(/invite|permission/i);
    expect(told(team).match(/Why|so\?/g)).toHaveLength(748);
    expect(told(team)).toContain("end.");
  });

  test("with the database stalled it opens without the models, and the defaults answer", async (context) => {
    const line = await databaseLine(context, borrowDatabaseUri());
    const team = await startTeam(platform, { env: { MONGODB_URI: line.uri } });
    const stall = gate();
    line.stallAt("settings", () => stall.opened);
    const { fields } = await openForm(team).finally(stall.open);
    expect(Object.keys(fields)).toEqual(["Question", "Blind", "Merge", "Search"]);
    expect(fields.Question.hint).toContain("default models");
    await submit(team, { Question: "Why?", Merge: true });
    expect(await compared(team)).toEqual([["lab:alpha", "lab:beta", "lab:gamma"]]);
    expect(team.chat.refusals).toEqual([]);
  });

  test("a catalogue past the platform's limits is cut, and keeps its defaults", async () => {
    const ids = Array.from({ length: 110 }, (_, index) => `lab:${index}-${"long".repeat(20)}`);
    const defaults = ids.slice(-2);
    const env = { MODELS: ids.join(","), COMPARE_MODELS: defaults.join(",") };
    const { fields } = await openForm(await startTeam(platform, { env }));
    expect(fields.Models.ticked).toEqual(defaults);
    expect(fields.Models.hint).toContain(`${111 - fields.Models.choices.length} more`);
  });
});

test("Slack keeps the form open with an error under each refused value", async () => {
  const team = await startTeam("slack");
  const { chat, ann } = team;
  await openForm(team);
  chat.submitForm(ann, { Question: " ", Models: ["lab:alpha"] });
  await until(() => expect(chat.form(ann).fields.Models.error).toContain("2 to 6 different models"));
  expect(chat.form(ann).fields.Question.error).toBe("Write something here.");
  expect(await team.rows("requests")).toEqual([]);
  await submit(team, { Question: "Why?", Models: ["lab:alpha", "lab:gamma"] });
  expect(await compared(team)).toEqual([["lab:alpha", "lab:gamma"]]);
});

test("Discord, which has no field errors, gives the question back with the error", async () => {
  const team = await startTeam("discord");
  await openForm(team);
  await submit(team, { Question: "Why is the sky blue?", Models: ["lab:alpha"] });
  expect(told(team)).toMatch(/2 to 6 different models[\s\S]*Why is the sky blue\?/);
  expect(await team.run("/compare --blind")).toMatch(/prompt is empty/);
});

test("a mention, and a form that Slack will not open, say that the prompt is empty", async () => {
  const team = await startTeam("slack");
  await team.ask("/compare");
  expect(told(team)).toMatch(/prompt is empty/);
  team.chat.inject(({ method }) => (method === "views.open" ? "rate-limit" : undefined));
  expect(await team.run("/compare")).toMatch(/prompt is empty/);
});
