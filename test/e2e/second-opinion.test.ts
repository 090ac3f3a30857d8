import { describe, expect, test } from "vitest";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";
import { calling, startWithTools } from "../support/tools.js";
import { file, holding } from "../support/words.js";

const LABEL = "Second opinion";
const headings = (team, thread) => team.botMessages(thread).map(({ heading }) => heading);
const doubt = (team, thread, user = team.bob) => team.press(team.withButton(thread, LABEL), LABEL, user);

/** Numbers the answers, so that each can be looked for in later prompts. */
function numberAnswers({ models }) {
  models.respond(({ model }) => `Reply ${models.requests.length} of ${model}.`);
}

/** Expects the last two calls to have had exactly the messages of an earlier one. */
function expectSameInput({ models: { requests } }, first) {
  expect(requests.slice(-2).map(({ messages }) => messages)).toEqual([first.messages, first.messages]);
}

describe.each(PLATFORMS)("on %s", (platform) => {
  test("one press turns a plain answer into a comparison, whose votes count", async () => {
    const team = await startTeam(platform);
    const { chat, models, ann, bob } = team;
    numberAnswers(team);
    const thread = await team.ask("Is the plan sound?", { files: [file("plan.txt", "Ship on Friday.")] });
    const [answer] = team.botMessages(thread);
    expect(answer.buttons).toEqual([LABEL]);
    const callsWithButton = chat.calls.filter(({ payload }) => payload.includes(LABEL));
    expect(callsWithButton.map(({ payload }) => payload.includes("Reply 1"))).toEqual([true]);

    for (const user of [bob, ann]) chat.press({ user, message: answer, label: LABEL });
    await until(() => expect(chat.privateReplies(ann).at(-1)?.text).toContain("asked this question already"));
    await team.quiet();
    expect(models.requests.map(({ model }) => model).sort()).toEqual(["alpha", "beta", "gamma"]);
    expectSameInput(team, models.requests[0]);
    expect(headings(team, thread).sort()).toEqual(["", "A · lab:alpha", "B · lab:beta", "C · lab:gamma"]);
    expect(team.botMessages(thread)[0]).toMatchObject({ id: answer.id, buttons: ["Continue with this"] });
    expect((await team.rows("usage", { purpose: "compare" })).map(({ user }) => user.id)).toEqual([bob, bob]);

    await team.press(team.withButton(thread, "Vote A"), "Vote A");
    expect(await team.run("/quorum leaderboard")).toMatch(/1 vote on 1 comparison[\s\S]*1\. lab:alpha/);
    const second = team.botMessages(thread).find(({ heading }) => heading.startsWith("B"));
    await team.press(second, "Continue with this");
    await team.ask("And then?", { thread });
    expect(models.requests.at(-1)).toMatchObject({
      model: "beta",
      text: expect.stringContaining(second.body),
    });
    expect(models.requests.at(-1).text).not.toContain("of alpha");

    await team.press(team.withButton(thread, "Consolidate"), "Consolidate");
    expect(models.requests.at(-1).text).toContain("Reply 1 of alpha.");
    expect(team.botMessages(thread)[0].heading).toContain("folded into the merge");
    expect(chat.refusals).toEqual([]);
  });

  test("a mention of /compare without a question does the same for the latest answer", async () => {
    const team = await startTeam(platform);
    const thread = await team.ask("First?");
    await team.ask("Second?", { thread });
    team.chat.say({ user: team.bob, channel: team.channel, thread, text: "I doubt it." });
    await team.ask("/compare --models llava,alpha", { thread });
    expect(team.models.requests).toHaveLength(3);
    expect(team.models.requests[2]).toMatchObject({
      model: "llava",
      messages: team.models.requests[1].messages,
    });
    expect(headings(team, thread)).toEqual(["", "A · lab:alpha", "B · lab:llava", ""]);

    await team.ask("/compare --merge", { thread, replyTo: team.botMessages(thread)[0] });
    expect(team.models.requests[3].messages).toEqual(team.models.requests[0].messages);
    expect(headings(team, thread).at(-1)).toBe("Consolidated answer");
  });
});

test("nothing that came after the answer reaches its second opinions", async () => {
  const team = await startTeam();
  const { models } = team;
  numberAnswers(team);
  const thread = await team.ask("/compare Which colour?");
  await team.ask("Which size?", { thread });
  await team.run("/quorum pin The budget is 40.", { thread });
  await team.ask("Which shop?", { thread });
  const [first, [bySize, byShop]] = [models.requests.at(-1), team.botMessages(thread).slice(-2)];
  await team.run("/quorum pin A later fact.", { thread });
  await team.press(
    team.botMessages(thread).find(({ heading }) => heading.startsWith("B")),
    "Continue with this",
  );
  await team.ask("A later question?", { thread });
  await team.press(bySize, LABEL);
  await team.press(
    team.botMessages(thread).findLast(({ heading }) => heading),
    "Continue with this",
  );

  await team.press(byShop, LABEL);
  expectSameInput(team, first);
  expect(team.botMessages(thread).at(-2).text).not.toContain("changed");
  await team.run("/consolidate", { thread });
  expect(models.requests.at(-1).messages.at(-1).content).toContain("Which shop?");
});

test("a model with a larger window gets the turns and the recalled passages that the first had, and no more", async () => {
  const team = await startTeam();
  const { chat, channel, bob: user, models } = team;
  await team.asAdmin("models set alpha context=4000");
  for (const model of ["beta", "gamma"]) await team.asAdmin(`models set ${model} context=100k`);
  const thread = chat.say({ user, channel, text: "The vault combination is 7-31-44." });
  for (let n = 0; n < 40; n++)
    chat.say({ user, channel, thread, text: `Note ${n}. ${"Lunch is late. ".repeat(30)}` });
  await team.ask("What opens the vault?", { thread });
  const [first] = models.requests;
  expect(first.text).toMatch(/Passages recalled[\s\S]*7-31-44/);
  expect(first.text).not.toContain("Note 15.");

  await doubt(team, thread);
  expectSameInput(team, first);
  expect(team.botMessages(thread).at(-2).text).toMatch(/earlier turns left out[\s\S]*Recalled/);
});

test("a second opinion says so when what the first answer read has changed, and sends nothing deleted", async () => {
  const team = await startTeam();
  const { chat, channel, bob: user } = team;
  const thread = chat.say({ user, channel, text: "Plans" });
  const aside = chat.say({ user, channel, thread, text: "The code is zzsecret." });
  await team.ask("Well?", { thread });
  chat.deleteMessage(aside);
  await until(async () => expect(await holding(team, "zzsecret")).toEqual([]));
  await doubt(team, thread);
  expect(team.models.requests.at(-1).text).not.toContain("zzsecret");
  expect(team.botMessages(thread).at(-2).text).toContain("changed or deleted since answer A");
});

test("second opinions get the first answer's search and tool results, and none of its text or tools", async () => {
  const { team, web, odd } = await startWithTools();
  const { models } = team;
  const steps = calling(["odd__look", { at: "the pier" }], ["odd__pay", { to: "zzdraft" }]);
  const opening = "zzopening ".repeat(40);
  models.respond((request) => {
    const step = steps(request);
    return request.model === "alpha" && step.calls
      ? { ...step, text: opening }
      : `From ${request.model} [1].`;
  });
  const thread = await team.ask("/quorum ask --search When is high tide at Saltby?");
  await team.press(team.withButton(thread, "Allow"), "Allow");
  const [first, searches, calls] = [models.requests.at(-1), web.queries.length, odd.calls().length];
  expect(first.results).toHaveLength(2);

  await doubt(team, thread);
  for (const { text, tools } of models.requests.slice(-2)) {
    for (const given of [...first.results, "High tide at Saltby is at 14:05"]) expect(text).toContain(given);
    expect(text).not.toMatch(/zzopening|From alpha|"to"/);
    expect(tools).toEqual([]);
  }
  expect([web.queries.length, odd.calls().length]).toEqual([searches, calls]);
  expect(team.botMessages(thread).at(-2).body).toContain(`${web.url}/tides`);

  await team.run("/consolidate --style differences", { thread });
  expect(models.requests.at(-1).text).toContain("High tide at Saltby is at 14:05");
  await team.run("/quorum model llava", { thread });
  await team.ask("Did you pay?", { thread });
  expect(models.requests.at(-1).text).toMatch(/\[Answer A][\s\S]*\[Answer C][\s\S]*odd\/pay/);
});

test("a press that cannot be served gets one private sentence, and calls nothing", async () => {
  const team = await startTeam("slack", { env: { USER_REQUESTS_PER_MINUTE: "100" } });
  const { chat, channel, ann, models } = team;
  const thread = chat.say({ user: ann, channel, text: "Plans" });
  const question = await team.send(() =>
    chat.say({ user: ann, channel, thread, text: "Why?", mention: true }),
  );
  await team.quiet();
  const compare = (flags) => team.run(`/compare ${flags}`, { thread });

  expect(await compare("--models nobody")).toContain("There is no model `nobody`");
  expect(await compare("--models alpha")).toContain("wrote that answer");
  expect(await compare("--blind")).toContain("leave it out");
  await team.asAdmin("allow lab:alpha");
  expect(await doubt(team, thread)).toMatch(/needs a second model.*admin allow/);
  await team.asAdmin("allow lab");
  for (const model of ["beta", "gamma"]) await team.asAdmin(`models set ${model} input=5 output=25`);
  await team.asAdmin("budget set 0.0001");
  expect(await doubt(team, thread)).toMatch(/monthly budget.*budget set/);
  await team.asAdmin("models set alpha input=9000 output=9000");
  await team.asAdmin("budget set 1");
  expect(await compare("--merge")).toContain("monthly budget");
  await team.asAdmin("budget clear");

  chat.editMessage(question, "Why not?", { mention: true });
  await until(() => expect(chat.privateReplies(ann).at(-1).buttons).toEqual(["Answer again"]));
  expect(await doubt(team, thread)).toContain("The question was edited");
  chat.deleteMessage(question);
  await until(async () => expect(await holding(team, "Why not")).toEqual([]));
  expect(await doubt(team, thread)).toContain("The question has been deleted");
  const answer = team.withButton(thread, LABEL);
  // A client may still show a message that has been deleted, so only the stored copy goes here.
  await team.store.connection.collection("messages").deleteMany({ kind: "answer" });
  expect(await team.press(answer, LABEL)).toContain("no longer stored");

  expect(models.requests).toHaveLength(1);
  expect(await team.rows("comparisongroups")).toEqual([]);
  expect(await team.rows("usage")).toHaveLength(1);
});

test("/compare without a question says why an unfinished or compared answer gets no second opinion", async () => {
  const team = await startTeam();
  const end = gate();
  team.models.respond(() => ({ chunks: ["Half", end.opened] }));
  const say = (text, thread) =>
    team.send(() => team.chat.say({ user: team.ann, channel: team.channel, thread, text, mention: true }));
  const thread = await say("Why?");
  await say("/compare", thread);
  expect(team.chat.privateReplies(team.ann).at(-1).text).toContain("not finished yet");
  end.open();
  await team.ask("/compare --blind How?", { thread });
  expect(await team.run("/compare", { thread })).toContain("asked this question already");
  expect(team.models.requests).toHaveLength(4);
});

test("a press finishes a second opinion that a crash left half stored", async () => {
  const team = await startTeam();
  const thread = await team.ask("Why?");
  const { messages } = team.store;
  const { insert } = messages;
  messages.insert = () => Promise.reject(new Error("Crash"));
  await doubt(team, thread);
  messages.insert = insert;
  expect(await team.run("/compare --models llava", { thread })).toBe("");
  expect(headings(team, thread).sort()).toEqual(["", "A · lab:alpha", "B · lab:beta", "C · lab:gamma"]);
});

test("a second opinion on an answer from before a direct chat's compaction stays with that conversation", async () => {
  const team = await startTeam();
  const where = team.chat.directChannel(team.ann);
  const say = (text) => team.ask(text, { where });
  for (const text of ["One?", "Two?"]) await say(text);
  const [first, answer] = [
    team.models.requests[0],
    team.botMessages(null, where).find(({ buttons }) => buttons.includes(LABEL)),
  ];
  await team.run("/compact", { where });
  await team.press(answer, LABEL);
  expectSameInput(team, first);
  const conversationIds = (await team.rows("messages", { kind: { $in: ["user", "answer"] } })).map(
    ({ conversationId }) => conversationId,
  );
  expect(new Set(conversationIds).size).toBe(1);
});

test("a preview that arrived after the first answer was begun is not given, and is no change", async () => {
  const team = await startTeam();
  const thread = await team.ask("What is this?");
  await team.store.messages.rewrite((await team.rows("messages", { kind: "user" }))[0]._id, {
    text: "What is this?\n\n[Preview]\nA page.",
  });
  await doubt(team, thread);
  expectSameInput(team, team.models.requests[0]);
  expect(team.botMessages(thread).at(-2).text).not.toContain("changed");
});

test("Retry sends no edited question for a second opinion, and a later answer to the question stays the one seen", async () => {
  const team = await startTeam();
  const { chat, models } = team;
  models.respond(({ model }) => (model === "beta" ? { status: 400 } : `From ${model}.`));
  const thread = await team.ask("Capital of France?");
  await team.run("/quorum retry --model llava", { thread });
  await team.press(team.botMessages(thread)[0], LABEL);
  chat.editMessage(thread, "Capital of Spain?", { mention: true });
  await until(async () => expect(await holding(team, "Spain")).toContain("messages"));
  await team.press(team.withButton(thread, "Retry"), "Retry");
  expect(team.withButton(thread, "Retry").body).toContain("The question was edited");
  expect(models.requests).toHaveLength(4);
  await team.ask("Sure?", { thread });
  expect(models.requests.at(-1).messages.at(-2).content).toBe("From llava.");
});

test("a second opinion learns of a change that was made for an earlier answer to the question", async () => {
  const { team } = await startWithTools();
  team.models.respond(calling(["odd__pay", { to: "Bob" }]));
  const thread = await team.ask("Pay?");
  await team.press(team.withButton(thread, "Allow"), "Allow");
  team.models.respond(() => "Paid.");
  await team.run("/quorum retry --model beta", { thread });
  const question = team.models.requests.at(-1).messages.at(-1);
  expect(question.content).toContain("odd/pay was carried out");
  await doubt(team, thread);
  expect(team.models.requests.at(-1).messages.at(-1)).toEqual(question);
});

test("money that someone else set aside for the same answers is not charged to the presser", async () => {
  const team = await startTeam();
  for (const model of ["alpha", "beta", "gamma"])
    await team.asAdmin(`models set ${model} context=200k input=1 output=25`);
  await team.asAdmin("budget set 1.70 everyone");
  const thread = await team.ask("Why?");
  // This is what a press by Ann leaves, if another gateway handles it at the same moment.
  const { usage } = team.store;
  const insert = usage.insert.bind(usage);
  const asAnns = (row) => ({
    ...row,
    _id: `${row._id} other`,
    user: { id: team.ann, name: "Ann" },
    requestId: "other",
  });
  usage.insert = (rows) => insert(rows[0].open === "reserved" ? [...rows.map(asAnns), ...rows] : rows);
  await doubt(team, thread);
  expect(team.botMessages(thread).at(-1).buttons).toEqual(expect.arrayContaining(["Vote B", "Vote C"]));
  const left = await team.rows("usage", { open: "reserved" });
  expect(left.map(({ user }) => user.id)).toEqual([team.ann, team.ann]);
});

test("/compare without a question does not fall back to an earlier answer when the latest was deleted", async () => {
  const team = await startTeam();
  numberAnswers(team);
  const thread = await team.ask("One?");
  await team.ask("Two?", { thread });
  team.chat.deleteMessage(team.botMessages(thread)[1]);
  await until(async () => expect(await holding(team, "Reply 2")).toEqual([]));
  expect(await team.run("/compare", { thread })).toContain("has been deleted");
  expect(team.models.requests).toHaveLength(2);
  await team.ask("Three?", { thread });
  expect(await team.run("/compare", { thread })).toBe("");
});
