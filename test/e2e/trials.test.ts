import { describe, expect, test } from "vitest";
import { eraseConversation } from "../../src/features/record/forget.js";
import { isRead } from "../stand-ins/chat.js";
import { failReads } from "../support/reads.js";
import { gate, PLATFORMS, until } from "../support/team.js";
import { ALWAYS_FIRST, isVerdict, preferring, script, TRIAL, teamWithPast } from "../support/trials.js";
import { holding } from "../support/words.js";

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a trial is offered, stops once it is clear, and its winner can be made the default", async () => {
    const team = await teamWithPast(platform, 20);
    const offer = await team.offer();
    expect(offer).toMatch(/20 questions.*The judge is `?lab:gamma.*likely cost \$0\.\d+, and at most \$\d/s);
    expect(team.calls()).toEqual([]);

    await team.start();
    await team.quiet();
    const [card, other] = team.cards();
    expect(other).toBeUndefined();
    expect(card.text).toMatch(
      /lab:beta`? is better.*10 wins, 0 ties, 0 losses in 10 questions.*95% interval: 5\d% to 100%/s,
    );
    expect(card.text).toMatch(
      /86 answers a month here. For those, switching would take the bill from \$1\.\d+ to \$0\.[12].*much longer.*A model judged each pair/s,
    );
    expect(team.calls()).toHaveLength(30);
    for (const { text } of team.calls().filter(({ model }) => model === "beta"))
      expect(text).not.toContain("Old words");
    for (const { text } of team.calls().filter(isVerdict)) expect(text).not.toMatch(/alpha|beta/);
    expect(await team.rows("usage", { purpose: "trial" })).toHaveLength(30);
    expect(await team.rows("comparisongroups")).toEqual([]);

    expect(await team.press(team.offered(), "Start", team.admin)).toContain("started already");
    expect(await team.asAdmin("trial")).toMatch(/lab:beta`? is better \(10 wins/);
    await team.press(card, "Every pair");
    const [{ content }] = team.chat.privateReplies(team.ann).flatMap(({ files }) => files);
    expect(content.match(/lab:beta wins.*With lab:alpha first: lab:alpha was weighed/g)).toHaveLength(10);
    expect(content).toContain("New &lt;b&gt;words");

    expect(await team.press(card, "Make default")).toContain("for admins");
    await team.press(card, "Make default", team.admin);
    expect(team.cards()[0].text).toMatch(/Root`? made `?lab:beta`? the default here/);
    expect(team.cards()[0].buttons).toEqual(["Vote on pairs", "Every pair"]);
    await team.ask("And now?");
    expect(team.models.requests.at(-1).model).toBe("beta");
    expect(team.chat.refusals).toEqual([]);
  });
});

test("a question comes with what stood before it, and with nothing later", async () => {
  const team = await teamWithPast("slack", 9);
  const [thread] = team.threads;
  await team.run("/quorum pin The early pin", { thread });
  const files = [{ name: "a.txt", mediaType: "text/plain", bytes: Buffer.from("The file's words") }];
  await team.ask("What does the follow-up cost?", { thread, files });
  await team.run("/quorum pin The late pin", { thread });
  await team.ask("Thanks so much for all your help!", { thread });
  team.chat.editMessage(await team.ask("Is the edited one wise?"), "Is the edited one wise? Solved!", {
    mention: true,
  });
  await team.ask("is plan ZZ3X wise");
  await team.ask("/compare --blind --models alpha,gamma Is the blind one wise?");
  await team.ask("Is the other channel wise?", { where: team.chat.addChannel() });

  const before = team.models.requests.length;
  script(team, { judge: ALWAYS_FIRST });
  await team.trial();
  const asked = team.models.requests
    .slice(before)
    .filter(({ model }) => model === "beta")
    .map(({ text }) => text);
  expect(asked).toHaveLength(10);
  expect(asked.find((text) => text.includes("follow-up"))).toMatch(
    /The early pin.*zz0x.*Old words.*follow-up.*The file's words$/s,
  );
  expect(asked.filter((text) => text.includes("early pin"))).toHaveLength(1);
  expect(asked.join()).not.toMatch(/late pin|Thanks|edited one|blind one|other channel wise/);
});

test("a verdict that flips is a tie, a failed answer a loss, and an outage nothing", async () => {
  const team = await teamWithPast("slack");
  const limited = { status: 429, headers: { "retry-after": "600" } };
  script(team, {
    judge: ALWAYS_FIRST,
    fresh: ({ text }) =>
      text.includes("zz1x") ? { status: 400 } : text.includes("zz2x") ? limited : "New words.",
  });
  expect((await team.trial()).text).toMatch(
    /Could not tell.*0 wins, 8 ties, 1 loss in 9 questions.*the judge found 1.*failed to answer 1 question.*Not counted: 1 question/s,
  );
});

test("a long outage ends it without a verdict, and an admin's Retry goes on", async () => {
  const team = await teamWithPast("slack");
  script(team, { judge: () => ({ status: 401 }) });
  const card = await team.trial();
  expect(card.text).toMatch(/The judge, lab:gamma.*no verdict/s);
  script(team);
  expect(await team.press(card, "Retry")).toContain("Only an admin");
  await team.press(card, "Retry", team.admin);
  expect(team.cards()[0].text).toContain("is better");
  const answered = team
    .calls()
    .filter(({ model }) => model === "beta")
    .map(({ text }) => text);
  expect(answered).toEqual([...new Set(answered)]);
});

test("it makes four calls at a time, lets people pass, and pays for no finished call again after a crash", async () => {
  const team = await teamWithPast("slack", 20, { MAX_CONCURRENT_GENERATIONS: "5" });
  const hold = gate();
  let verdicts = 0;
  script(team, {
    judge: (request) =>
      (++verdicts > 2 ? hold.opened : Promise.resolve()).then(() => preferring("New")(request)),
  });
  await team.offer();
  await team.start();
  await until(() => expect(verdicts).toBe(6));
  const thread = await team.send(() =>
    team.chat.say({ user: team.bob, channel: team.channel, text: "Still there?", mention: true }),
  );
  await until(() => expect(team.botMessages(thread)[0]?.body).toBe("Old words."));
  expect(verdicts).toBe(6);
  await until(() => expect(team.cards()[0]?.buttons).toEqual(["Stop"]));
  await team.send(() => team.chat.command({ user: team.admin, channel: team.channel, line: TRIAL }));
  expect(team.chat.privateReplies(team.admin).at(-1).text).toContain("only one may");

  await team.crash();
  hold.open();
  await team.quiet();
  expect(team.cards()[0].text).toContain("10 wins");
  expect(team.calls().filter(({ model }) => model === "beta")).toHaveLength(10);
  expect(verdicts).toBe(20 + 4);
});

test("a tight budget leaves people money, and an answer that it cuts short is no loss", async () => {
  const team = await teamWithPast("slack");
  const hold = gate();
  await team.asAdmin("models set beta context=200k");
  await team.asAdmin("models set alpha input=1 output=1");
  await team.asAdmin("budget set 0.40");
  script(team, { fresh: () => ({ chunks: ["New", hold.opened], finishReason: "length" }) });
  await team.offer();
  await team.start();
  await until(() => expect(team.calls()).toHaveLength(3));
  const thread = await team.send(() =>
    team.chat.say({ user: team.bob, channel: team.channel, text: "Still there?", mention: true }),
  );
  await until(() => expect(team.botMessages(thread)[0]?.body).toBe("Old words."));
  hold.open();
  await team.quiet();
  expect(team.cards()[0].text).toMatch(/budget cuts the answers short.*no verdict/s);
  expect(await team.rows("trialpairs")).toEqual([]);
});

test("the offer counts what the new model will read, though the old one could not", async () => {
  const team = await teamWithPast("slack", 9);
  await team.asAdmin("models set alpha context=2000");
  await team.asAdmin("models set beta context=200k");
  const files = [{ name: "a.txt", mediaType: "text/plain", bytes: Buffer.from("word ".repeat(80_000)) }];
  await team.ask("What does the long file say?", { files });
  expect(Number(/likely cost \$([\d.]+)\d/.exec(await team.offer())[1])).toBeGreaterThan(0.9);
});

test("deletion and forget reach what it stored", async () => {
  const team = await teamWithPast("slack");
  script(team, {
    judge: ALWAYS_FIRST,
    fresh: ({ text }) => `New on ${/zz\d+x/.exec(text)}`,
  });
  const card = await team.trial();
  const later = await team.ask("And later?", { thread: team.threads[2] });
  team.chat.deleteMessage(team.botMessages(later).at(-1));
  team.chat.deleteMessage(team.threads[0]);
  await team.run("/quorum forget", { thread: team.threads[1] });
  await team.press(team.chat.privateReplies(team.ann).at(-1), "Yes, forget it");
  await until(async () =>
    expect([...(await holding(team, "zz0x")), ...(await holding(team, "zz1x"))]).toEqual([]),
  );
  expect(await team.rows("trialpairs")).toHaveLength(8);
  await team.press(card, "Every pair");
  expect(team.chat.privateReplies(team.ann).flatMap(({ files }) => files)[0].content).toContain(
    "Not shown: 2 pairs",
  );

  team.chat.deleteMessage(card);
  await until(async () => expect(await team.rows("trialpairs")).toEqual([]));
});

test("a question that was deleted while Quorum was down is sent nowhere", async () => {
  const team = await teamWithPast("slack", 9);
  const { chat, ann: user, channel, threads } = team;
  const text = "Is the password kiwi strong enough?";
  const id = await team.send(() => chat.say({ user, channel, thread: threads[0], text, mention: true }));
  await team.quiet();
  const mendReads = failReads(team);
  await team.restart(() => chat.deleteMessage(id));
  script(team, { judge: ALWAYS_FIRST });
  await team.offer();
  await team.start();
  await team.crash();
  mendReads();
  await team.quiet();
  expect(team.cards().at(-1).text).toMatch(/9 ties.*Not counted: 1 question/s);
  expect(JSON.stringify(team.calls().slice(1))).not.toContain("kiwi");
});

test("after a restart, a trial's reads leave room for a follow-up, and Slack refuses none", async () => {
  const team = await teamWithPast("slack", 40);
  const { chat, threads, models } = team;
  const readsBefore = chat.calls.filter(isRead).length;
  await team.restart(() => chat.resetRates(1), { RATE_LIMIT_SCALE: "1" });
  await team.offer();
  await team.start();
  await until(() => expect(chat.calls.filter(isRead).length - readsBefore).toBeGreaterThan(10));
  await team.send(() =>
    chat.say({
      user: team.bob,
      channel: team.channel,
      thread: threads[0],
      text: "Still there?",
      mention: true,
    }),
  );
  await until(() => expect(models.requests.map(({ text }) => text).join()).toContain("Still there?"));
  expect(chat.refusals).toEqual([]);
});

test("Retry gives no verdict once most of the answers have been deleted", async () => {
  const team = await teamWithPast("slack");
  script(team, { judge: () => ({ status: 400 }) });
  const card = await team.trial();
  for (const thread of team.threads.slice(0, 7)) team.chat.deleteMessage(team.botMessages(thread)[0].id);
  await until(async () => expect(await team.rows("messages", { kind: "answer" })).toHaveLength(3));
  script(team);
  await team.press(card, "Retry", team.admin);
  expect(team.cards()[0].text).toContain("Too few questions could be judged");
});

test("a card whose trial has expired does not act on a later one", async () => {
  const team = await teamWithPast("slack");
  const old = await team.trial();
  await eraseConversation(team.store, (await team.rows("messages", { kind: "trial" }))[0].conversationId);
  await team.trial("/quorum admin trial llava --judge gamma");
  expect(await team.press(old, "Make default", team.admin)).toContain("no longer works");
});

test("answers that were cut off, and pairs too long for the judge, are counted on the card and named on the page", async () => {
  const team = await teamWithPast("slack");
  await team.asAdmin("models set gamma context=2048");
  script(team, { fresh: () => ({ text: "New words. ".repeat(900), finishReason: "length" }) });
  expect(await team.offer()).toContain("window of `lab:beta` is only guessed");
  const card = await team.trial();
  expect(card.text).toMatch(/cut off in (\d+) answers.*2,048 tokens.*In \1 pairs the judge read only/s);
  await team.press(card, "Every pair");
  expect(team.chat.privateReplies(team.ann).flatMap(({ files }) => files)[0].content).toMatch(
    /It was cut off.*judge read only/s,
  );
});

test("the default judge is the one that has agreed most with the team", async () => {
  const team = await teamWithPast("slack");
  expect(await team.offer("/quorum admin trial beta")).toMatch(/judge is `?lab:gamma.*not known/);
  script(team, { judge: preferring("Old") });
  const thread = await team.open("/compare --models alpha,beta Which plan is wiser?");
  await team.press(team.withButton(thread, "Vote A"), "Vote A");
  await team.run("/quorum judge --model llava", { thread });
  expect(await team.offer("/quorum admin trial beta")).toMatch(/judge is `?lab:llava.*on 1 of 1 pair/);
});

test("bad input gets a private sentence, and nothing is called", async () => {
  const team = await teamWithPast("slack");
  const says = async (rest, words) => expect(await team.asAdmin(`trial ${rest}`)).toContain(words);
  await says("alpha", "against itself");
  await says("beta --against gamma", "there are 0 usable questions");
  await says("beta --judge alpha", "cannot judge its own");
  await says("beta --questions 201", "from 10 to 200");
  await says("auto", "Name a model");
  await team.asAdmin("budget set 0.001");
  await says("beta --judge gamma", "does not cover this");
  await team.asAdmin("allow alpha,beta");
  await says("gamma", "not allowed here");
  await says("beta", "needs a third model");
  expect(team.calls()).toEqual([]);
  expect(team.cards()).toEqual([]);
});

test("a refusal names the next step", async () => {
  const team = await teamWithPast("slack");
  expect(await team.asAdmin("trial delta")).toContain("/quorum admin models add lab:delta");
  expect(await team.asAdmin("trial beta --against delta")).toContain("models add lab:delta");
  await team.asAdmin("defaults --channel chat=gamma");
  expect(await team.asAdmin("trial beta")).toMatch(/`--against lab:alpha` has enough.*file of questions/);
});

test("another name for one of the two models is never the judge", async () => {
  const team = await teamWithPast("slack");
  await team.asAdmin("models add lab:alias upstream=alpha effort=low");
  await team.asAdmin("models add lab:maker/beta:free");
  await team.asAdmin("allow alpha,beta,alias,lab:maker/beta:free");
  expect(await team.asAdmin("trial beta --judge alias")).toContain("cannot judge its own");
  expect(await team.asAdmin("trial beta")).toContain("needs a third model");
});

/** A judge that prefers the new answer, except for the questions with these numbers. */
const losingOn = (numbers) => (request) =>
  preferring(numbers.includes(Number(/zz(\d+)x/.exec(request.text)[1])) ? "Old" : "New")(request);

test("a model that wins a little more than half is no worse, and its page lists the losses first", async () => {
  const team = await teamWithPast("slack", 20);
  script(team, { judge: losingOn([0, 1, 2, 3, 4, 5, 6]) });
  const card = await team.trial();
  expect(card.text).toMatch(
    /lab:beta` is no worse.*13 wins, 0 ties, 7 losses.*at least 47%.*switching would/s,
  );
  expect(card.buttons).toEqual(["Vote on pairs", "Every pair", "Make default"]);

  const page = await team.page(card);
  expect(page).toMatch(/<\/h1>\n<p><strong>lab:beta is no worse.*13 wins, 0 ties, 7 losses/);
  const winners = [...page.matchAll(/<span>(lab:\w+)<\/span><span>✓ Winner/g)].map(([, id]) => id);
  expect(winners).toEqual([...Array(7).fill("lab:alpha"), ...Array(13).fill("lab:beta")]);
});

test("a trial that could not tell offers no switch, and goes on with more questions without paying twice", async () => {
  const team = await teamWithPast("slack", 30);
  let losses = 0;
  const lost = new Map();
  script(team, {
    judge(request) {
      const [question] = /zz\d+x/.exec(request.text);
      if (!lost.has(question)) lost.set(question, losses++ < 5);
      return preferring(lost.get(question) ? "Old" : "New")(request);
    },
  });
  const card = await team.trial(`${TRIAL} --questions 10`);
  expect(card.text).toMatch(/Could not tell.*5 wins, 0 ties, 5 losses/);
  expect(card.text).not.toContain("bill");
  expect(card.buttons).toEqual(["Vote on pairs", "More questions", "Every pair"]);

  expect(await team.press(card, "More questions")).toContain("for admins");
  expect(await team.press(card, "More questions", team.admin)).toMatch(/20 more questions.*likely cost/s);
  expect(team.calls()).toHaveLength(30);
  await team.press(team.offered(), "Start", team.admin);
  expect(team.cards().map(({ text }) => text)).toEqual([expect.stringMatching(/is better.* 5 losses/)]);
  const asked = team.calls().flatMap(({ model, text }) => (model === "beta" ? text : []));
  expect(asked).toEqual([...new Set(asked)]);
  expect(await team.press(team.offered(), "Start", team.admin)).toContain("started already");
});

test("with no question left, More questions says what else to do", async () => {
  const team = await teamWithPast("slack");
  script(team, { judge: ALWAYS_FIRST });
  expect(await team.press(await team.trial(), "More questions", team.admin)).toContain(
    "no more usable questions",
  );
});

test("once a pair has been deleted, a trial keeps its result and does not go on", async () => {
  const team = await teamWithPast("slack", 12);
  script(team, { judge: ALWAYS_FIRST });
  await team.press(await team.trial(`${TRIAL} --questions 10`), "More questions", team.admin);
  for (const thread of team.threads.slice(-3)) team.chat.deleteMessage(thread);
  await until(async () => expect((await team.rows("trialpairs")).length).toBeLessThan(10));
  expect(await team.press(team.offered(), "Start", team.admin)).toContain("pairs have been deleted");
  expect(team.cards()[0].text).toContain("10 ties");
  expect(team.calls()).toHaveLength(30);
});

test("a card from a release with three verdicts keeps its words and its buttons", async () => {
  const team = await teamWithPast("slack", 20);
  script(team, { judge: losingOn([0, 1, 2, 3, 4, 5, 6]) });
  const card = await team.trial();
  await team.store.connection
    .collection("messages")
    .updateOne({ kind: "trial" }, { $unset: { hasFourVerdicts: 1 } });
  await team.press(card, "Make default", team.admin);
  expect(team.cards()[0].text).toMatch(/No clear difference.*the default here.*They count as no votes/s);
  expect(team.cards()[0].buttons).toEqual(["Every pair"]);
  expect(await team.asAdmin("trial")).toContain("No clear difference");
  // Today's rule would find five decided pairs too few.
  await team.store.connection
    .collection("messages")
    .updateOne({ kind: "trial" }, { $set: { "tally.wins": 5, "tally.losses": 0 } });
  expect(await team.asAdmin("trial")).toContain("is better");
});
