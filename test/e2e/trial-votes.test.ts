import { describe, expect, test } from "vitest";
import { PLATFORMS, until } from "../support/team.js";
import { ALWAYS_FIRST, script, TRIAL, teamWithPast } from "../support/trials.js";

/** The pair that a person was last shown, with the label of the answer that has this word. */
function shownPair({ chat }, user, word = "New") {
  const [question, first, second] = chat.privateReplies(user).slice(-3);
  return { question: question.text, message: second, label: first.text.includes(word) ? "A" : "B" };
}

async function voteFor(team, user, word, times = 1) {
  const replies = [];
  for (let n = 0; n < times; n++) {
    const { message, label } = shownPair(team, user, word);
    replies.push(await team.press(message, label, user));
  }
  return replies;
}

describe.each(PLATFORMS)("on %s", (platform) => {
  test("people vote blind on each pair, and their votes overturn the judge and count on the leaderboard", async () => {
    const team = await teamWithPast(platform, 20);
    script(team, { fresh: () => "New words, by beta." });
    const card = await team.trial();
    const callCount = team.calls().length;
    const shown = await team.press(card, "Vote on pairs");
    expect(shown).toMatch(/Is plan zz\d+x wise.*Answer A.*Answer B/s);
    expect(shown).not.toMatch(/alpha|beta|gamma|judge/i);
    expect(shownPair(team, team.ann).message.buttons).toEqual(["A", "B", "Tie"]);

    const seen = [];
    for (let n = 0; n < 10; n++) {
      const { question, label } = shownPair(team, team.ann);
      seen.push({ question, label });
      const [reply] = await voteFor(team, team.ann, "Old");
      expect(reply).toContain(`Your vote: ${label === "A" ? "B" : "A"}. The judge chose ${label}.`);
    }
    expect(new Set(seen.map(({ question }) => question)).size).toBe(10);
    expect(team.chat.privateReplies(team.ann).at(-1).text).toMatch(/voted on every pair.*Could not tell/);

    const [{ text, buttons }] = team.cards();
    expect(text).toMatch(
      /Could not tell.*Judge: 10 wins, 0 ties, 0 losses.*People: 0 wins, 0 ties, 10 losses in 10 pairs.*agreed on 0 of 10.*weighs both/s,
    );
    expect(buttons).not.toContain("Make default");
    expect(await team.run("/quorum leaderboard")).toMatch(/10 votes.*lab:alpha.*lab:beta/s);
    expect(await team.page(team.cards()[0])).toContain("0 for lab:beta, 1 for lab:alpha");
    expect(team.calls()).toHaveLength(callCount);
    expect(team.chat.refusals).toEqual([]);
  });
});

test("a first vote stands, others get the pairs with the fewest votes, and a pair counts once", async () => {
  const team = await teamWithPast("slack", 20);
  const { ann, bob } = team;
  const card = await team.trial();
  await team.press(card, "Vote on pairs", ann);
  const first = shownPair(team, ann);
  await voteFor(team, ann, "New");
  expect(team.cards()[0].text).toMatch(/is better.*People: 1 win, 0 ties, 0 losses/s);
  expect(await team.press(first.message, "Tie", ann)).toContain(`You have voted ${first.label} on that pair`);

  await team.crash();
  await team.press(card, "Vote on pairs", bob);
  await voteFor(team, bob, "New", 9);
  expect(shownPair(team, bob).question).toBe(first.question);
  await voteFor(team, bob, "Old");
  expect(team.cards()[0].text).toContain("People: 9 wins, 1 tie, 0 losses in 10 pairs (11 votes)");
});

test("the answers' order differs between people, and no button gives it away", async () => {
  const team = await teamWithPast("slack");
  const card = await team.trial();
  const labels = new Set();
  for (let n = 0; n < 40 && labels.size < 2; n++) {
    const user = team.chat.addUser({ name: `Voter ${n}` });
    await team.press(card, "Vote on pairs", user);
    labels.add(shownPair(team, user).label);
  }
  expect([...labels].sort()).toEqual(["A", "B"]);
  const ids = JSON.stringify(team.chat.calls).match(/pairVote:\w+:[\w-]+/g);
  for (const id of ids) expect(id).toMatch(/:\d+-(A|B|tie)$/);
});

test("votes between two settings of one model decide the trial, and rank nothing", async () => {
  const team = await teamWithPast("slack");
  team.models.respond((request) => (request.model === "gamma" ? ALWAYS_FIRST() : "New words."));
  const card = await team.trial("/quorum admin trial alpha --effort low --judge gamma");
  await team.press(card, "Vote on pairs");
  expect((await voteFor(team, team.ann, "New", 6))[0]).toContain("The judge had it as a tie");
  expect(team.cards()[0].text).toMatch(/with effort low is better.*People: 6 wins/s);
  expect(await team.run("/quorum leaderboard")).toContain("0 votes");
  expect(await team.run("/quorum leaderboard --judges")).toContain("0 comparisons");
});

test("a failed answer is not voted on, and a deleted pair takes no vote while earlier votes stay", async () => {
  const team = await teamWithPast("slack");
  script(team, {
    judge: ALWAYS_FIRST,
    fresh: ({ text }) => (text.includes("zz0x") ? { status: 400 } : "New words."),
  });
  const card = await team.trial();
  expect(card.text).toContain("failed to answer 1 question");
  expect(await team.press(card, "Vote on pairs")).toContain("9 pairs left");
  await voteFor(team, team.ann, "New");
  const { message } = shownPair(team, team.ann);
  for (const thread of team.threads) team.chat.deleteMessage(thread);
  await until(async () => expect(await team.rows("trialpairs")).toEqual([]));
  expect(await team.press(message, "A")).toMatch(/not counted.*no pair left/s);
  expect(await team.run("/quorum leaderboard")).toContain("1 vote");
});

test("a voter sees the turns before a follow-up, and the text of its file", async () => {
  const team = await teamWithPast("slack", 9);
  const files = [{ name: "a.txt", mediaType: "text/plain", bytes: Buffer.from("The file's own words") }];
  await team.ask("What does the follow-up cost?", { thread: team.threads[0], files });
  script(team, { judge: ALWAYS_FIRST });
  const shown = [await team.press(await team.trial(), "Vote on pairs")];
  for (let n = 1; n < 10; n++) shown.push(await team.press(team.chat.privateReplies(team.ann).at(-1), "Tie"));
  expect(shown.find((text) => text.includes("follow-up"))).toMatch(
    /Earlier.*zz0x.*Old words.*Question.*follow-up.*a\.txt.*The file's own words.*Answer A/s,
  );
});

test("votes that are cast at the same moment all count, and a double press counts once", async () => {
  const team = await teamWithPast("slack");
  const { chat } = team;
  const card = await team.trial();
  const voters = Array.from({ length: 6 }, (_, n) => chat.addUser({ name: `Voter ${n}` }));
  for (const user of voters) await team.press(card, "Vote on pairs", user);
  const presses = voters.map((user) => ({ user, ...shownPair(team, user) }));
  for (const press of [...presses, ...presses]) chat.press(press);
  await until(() => {
    for (const user of voters)
      expect(chat.privateReplies(user).filter(({ text }) => text.includes("The judge chose"))).toHaveLength(
        2,
      );
  });
  await team.quiet();
  expect(team.cards()[0].text).toContain("(6 votes)");
});

test("a pair that was voted on and then deleted is not made again by Retry", async () => {
  const team = await teamWithPast("slack", 12);
  script(team, { judge: ALWAYS_FIRST });
  const card = await team.trial(`${TRIAL} --questions 10`);
  await team.press(card, "Vote on pairs");
  await voteFor(team, team.ann, "New");
  await team.press(card, "More questions", team.admin);
  script(team, { fresh: () => new Promise(() => {}) });
  await team.start();
  await until(() => expect(team.cards()[0].buttons).toEqual(["Stop"]));
  await team.press(team.cards()[0], "Stop", team.admin);
  const [{ _id }] = await team.rows("comparisongroups");
  await team.store.trialPairs.delete(_id);
  script(team, { judge: ALWAYS_FIRST });
  await team.press(team.cards()[0], "Retry", team.admin);
  expect(team.cards()[0].text).toMatch(/Judge: 0 wins, 11 ties.*Not counted: 1 question/s);
});
