import { describe, expect, test } from "vitest";
import { startWeb } from "../stand-ins/web.js";
import { PLATFORMS, startTeam, until } from "../support/team.js";
import { calling, startWithTools } from "../support/tools.js";
import { holding } from "../support/words.js";

const LABEL = "Answer again";
const modelsAsked = ({ models }) => models.requests.map(({ model }) => model);

/** Edits a question, and waits until the edit is stored. */
async function edit(team, message, text) {
  team.chat.editMessage(message, text, { mention: true });
  await until(async () => expect(await holding(team, text)).toContain("messages"));
}

describe.each(PLATFORMS)("on %s", (platform) => {
  test("--model answers one question with another model, and leaves the thread's model alone", async () => {
    const team = await startTeam(platform);
    const thread = await team.open("/quorum ask --model beta Why?");
    await team.ask("And?", { thread });
    await team.ask("retry --model gamma", { thread });
    expect(team.models.requests[2].messages).toEqual(team.models.requests[1].messages);
    await team.ask("So?", { thread });
    expect(modelsAsked(team)).toEqual(["beta", "alpha", "gamma", "alpha"]);
    expect(team.models.requests[3].text).toMatch(/from beta[\s\S]*from gamma/);
    expect(team.models.requests[3].text).not.toContain("from alpha");
    expect(team.botMessages(thread)).toHaveLength(4);
  });

  test("an edit offers its author one new answer, and calls no model until they press", async () => {
    const web = await startWeb();
    const team = await startTeam(platform, { env: { LINK_HOSTS: "127.0.0.1" } });
    const { chat, ann, bob, models } = team;
    const thread = await team.ask("When do boots leave?");
    const offers = () =>
      (platform === "slack" ? chat.privateReplies(ann) : team.botMessages(thread)).filter(({ buttons }) =>
        buttons.includes(LABEL),
      );
    await edit(team, thread, "When do bots leave");
    await until(() => expect(offers()).toHaveLength(1));
    await edit(team, thread, `When do boats leave, by ${web.url}/boats`);
    expect(models.requests).toHaveLength(1);

    const [offer] = offers();
    if (platform === "discord")
      expect(await team.press(offer, LABEL, bob)).toContain("the person who edited");
    await team.press(offer, LABEL);
    expect(models.requests[1].text).toMatch(/When do boats leave[\s\S]*Boats leave Saltby/);
    expect(models.requests[1].text).not.toContain("from alpha");
    expect(await team.press(offer, LABEL)).toContain("already");
    expect([models.requests.length, offers().length]).toEqual([2, 1]);
    await team.press(team.withButton(thread, "Second opinion"), "Second opinion");
    expect(models.requests[3].messages).toEqual(models.requests[1].messages);
    expect(chat.refusals).toEqual([]);
  });
});

test("an edit brings no offer for a question that others have followed, or that was answered long ago", async () => {
  const team = await startTeam();
  const { chat, channel, ann: user } = team;
  const thread = await team.ask("One?");
  const latest = await team.send(() => chat.say({ user, channel, thread, text: "Two?", mention: true }));
  await team.quiet();
  await edit(team, thread, "One again");
  await team.store.connection
    .collection("messages")
    .updateMany({ kind: "answer" }, { $set: { createdAt: new Date(Date.now() - 3600_000) } });
  await edit(team, latest, "Two again");
  await team.ask("Three?", { thread });
  expect(chat.privateReplies(user)).toEqual([]);
});

test("retry --model replaces a failed answer, Retry keeps to a named model, and a comparison gets one more answer", async () => {
  const team = await startTeam();
  team.models.respond(({ model }) => (model === "beta" ? { status: 400 } : `Hello from ${model}.`));
  const thread = await team.ask("/quorum ask --model beta Why?");
  await team.press(team.withButton(thread, "Retry"), "Retry");
  expect(await team.run("/quorum retry --model nobody", { thread })).toContain("There is no model `nobody`");
  expect(await team.run("/quorum ask --model nobody Why?", { thread })).toContain(
    "There is no model `nobody`",
  );
  await team.run("/quorum retry --model gamma", { thread });
  expect(modelsAsked(team)).toEqual(["beta", "beta", "gamma"]);
  expect(team.botMessages(thread).map(({ body }) => body)).toEqual(["Hello from gamma."]);

  await team.ask("/compare --models alpha,gamma How?", { thread });
  await team.press(team.withButton(thread, "Continue with this"), "Continue with this");
  await team.run("/quorum retry --model llava", { thread });
  await team.ask("So?", { thread });
  expect(team.models.requests.at(-1).messages.at(-2).content).toBe("Hello from llava.");
  expect(
    team
      .botMessages(thread)
      .map(({ text }) => text)
      .join(),
  ).not.toContain("goes on from this answer");
});

test.each([[["Allow", "Retry"]], [["Retry", "Allow", "Allow"]]])(
  "Answer again withdraws the first answer's request to change something, and %s makes the change once",
  async (labels) => {
    const { team, odd } = await startWithTools();
    team.models.respond(calling(["odd__pay", { to: "Bob" }]));
    const thread = await team.ask("Pay Bob");
    await edit(team, thread, "Pay Bob now");
    await until(() => expect(team.chat.privateReplies(team.ann)).toHaveLength(1));
    await team.press(team.chat.privateReplies(team.ann)[0], LABEL);
    expect(team.botMessages(thread).map(({ buttons }) => buttons)).toEqual([["Retry"], ["Allow", "Deny"]]);
    for (const label of labels) await team.press(team.withButton(thread, label), label);
    expect(team.botMessages(thread)[0].body).toContain("was not sent again");
    expect(odd.calls()).toHaveLength(1);
  },
);
