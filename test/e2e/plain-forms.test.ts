import { describe, expect, test, vi } from "vitest";
import { MessageDelivery } from "../../src/delivery/message-delivery.js";
import { present } from "../support/present.js";
import { PLATFORMS, startTeam, until } from "../support/team.js";

const LOUD = "<!channel> <@U123> <@123> @everyone";
const FRAME = { slack: "markdown", discord: "embed" };

const filesIn = (messages) => messages.flatMap(({ files }) => files);
const textOf = (messages) => messages.map(({ text }) => text).join("\n");
const numbered = (length) => Array.from({ length }, (_, n) => `w${n}x`);
const numbersIn = (messages) => textOf(messages).match(/w\d+x/g);

/** Every call that carries this part, or with no name any part, meets the fault. */
const failing = ({ chat }, part, fault) =>
  chat.inject(({ carries }) => ((part ? carries.includes(part) : carries.length > 0) ? fault : null));

async function teamWithVote(platform) {
  const team = await startTeam(platform);
  vi.spyOn(team.app.services.files, "drawChart").mockResolvedValue(Buffer.from("picture"));
  team.models.respond(() => "An answer.");
  const thread = await team.open("/compare --blind --models alpha,beta Why?");
  await team.press(team.withButton(thread, "Vote A"), "Vote A");
  return { ...team, thread };
}

async function teamWithBoard(platform) {
  const team = await teamWithVote(platform);
  await team.press(team.withButton(team.thread, "Reveal"), "Reveal");
  const share = async () => {
    await team.run("/quorum leaderboard --share");
    return team.botMessages(null).slice(1);
  };
  return { ...team, share };
}

describe.each(PLATFORMS)("on %s", (platform) => {
  test.each(["refuse", "internal-error"])(
    "a comparison whose frames fail (%s) arrives with its notes and buttons",
    async (fault) => {
      const team = await startTeam(platform);
      team.models.respond(() => `Said ${LOUD}`);
      failing(team, FRAME[platform], fault);
      const thread = await team.open("/compare --models alpha,beta Why?");
      const answer = {
        text: expect.stringMatching(/Said <!channel>[\s\S]*tokens/),
        buttons: ["Continue with this"],
      };
      expect(team.botMessages(thread)).toMatchObject([answer, answer, {}]);
      expect(await team.press(team.withButton(thread, "Vote A"), "Vote A")).toMatch(/vote/i);
      expect(team.botMessages(null)).toHaveLength(1);
      expect(team.chat.notified.filter((mention) => !mention.includes(team.ann))).toEqual([]);
    },
  );

  test("where only text passes, a long question, its answer and help lose no word", async () => {
    const team = await startTeam(platform);
    const words = numbered(900);
    team.models.respond(() => `${words.join(" & ")} ${LOUD}`);
    failing(team, null, "refuse");
    const thread = await team.open(`/quorum ask ${words.join(" ")}`);
    expect(numbersIn([...team.botMessages(null), ...team.botMessages(thread)])).toEqual([...words, ...words]);
    expect(await team.run("/quorum help")).toContain("/compare");
    expect(team.chat.notified.filter((mention) => !mention.includes(team.ann))).toEqual([]);
    expect(team.chat.refusals).toEqual([]);
  });

  test("buttons that are refused are named", async () => {
    const team = await startTeam(platform);
    failing(team, "buttons", "refuse");
    const thread = await team.open("/compare --models alpha,beta Why?");
    expect(team.botMessages(thread)).toHaveLength(3);
    expect(team.botMessages(thread)[2].text).toMatch(/buttons could not be shown.*Vote A/);
  });

  test("the rest of an answer whose file fails follows as text, which a new gateway keeps", async () => {
    const team = await startTeam(platform);
    const words = numbered(platform === "slack" ? 12_000 : 2500);
    team.models.respond(() => words.join(" "));
    failing(team, "file", "server-error");
    const thread = await team.ask("Why?");
    expect(numbersIn(team.botMessages(thread))).toEqual(words);
    expect(textOf(team.botMessages(thread))).toContain("I could not send `answer.md`");

    const [answer] = await team.rows("messages", { kind: "answer" });
    const { platform: port } = team.app.services.senders.get(platform);
    const steps = new MessageDelivery(await present(team.store, answer), port).steps();
    expect(steps.filter(({ kind }) => kind === "remove")).toEqual([]);
  });

  test("Side by side and a shared chart each take one upload", async () => {
    const team = await teamWithBoard(platform);
    await team.press(team.withButton(team.thread, "Side by side"), "Side by side", team.bob);
    expect(filesIn(team.chat.privateReplies(team.bob))).toHaveLength(1);
    expect(await team.share()).toMatchObject([{ body: expect.stringContaining("Too few"), files: [{}] }]);
    expect(team.chat.calls.filter(({ carries }) => carries.includes("file"))).toHaveLength(2);
  });

  test("a shared chart whose caption fails is followed by it", async () => {
    const team = await teamWithBoard(platform);
    failing(team, "caption", "internal-error");
    expect(await team.share()).toMatchObject([
      { files: [{ name: "leaderboard.png" }] },
      { body: expect.stringContaining("Too few to tell") },
    ]);
  });

  test("a shared chart that fails comes as text, once", async () => {
    const team = await teamWithBoard(platform);
    failing(team, "file", "server-error");
    expect(await team.share()).toMatchObject([{ body: expect.stringContaining("1. lab:"), files: [] }]);
    expect(team.chat.injected).toHaveLength(3);
  });

  test.each([
    ["429s", ["rate-limit", "rate-limit"]],
    ["a failure and a lost reply", ["server-error", "lost-reply"]],
  ])("a shared chart stays whole after %s", async (_, faults) => {
    const team = await teamWithBoard(platform);
    team.chat.inject(({ carries }) => (carries.includes("file") ? faults.shift() : null));
    expect(await team.share()).toMatchObject([{ body: expect.stringContaining("Too few"), files: [{}] }]);
  });

  test("private files that are refused come as text, in private and still blind", async () => {
    const team = await teamWithVote(platform);
    const { thread, bob, chat } = team;
    const before = chat.calls.length;
    failing(team, "file", "refuse");
    const page = await team.press(team.withButton(thread, "Side by side"), "Side by side", bob);
    expect(page).toMatch(/could not send `side-by-side.html`[\s\S]*An answer[\s\S]*An answer/);
    expect(page).not.toMatch(/alpha|beta|browser/);
    const exported = await team.run("/quorum export", { thread });
    expect(exported).toMatch(/\.md`[\s\S]*An answer[\s\S]*\.json`[\s\S]*\.html`/);
    const inPublic = ({ kind, channel }) => kind === "post" && channel === team.channel;
    expect(chat.calls.slice(before).filter(inPublic)).toEqual([]);
  });

  test("posts that fail in every form for a while end in the rich one", async () => {
    const team = await startTeam(platform);
    // The trouble ends just as the plainest form has its turn.
    team.chat.inject(({ kind }) =>
      kind === "post" && team.chat.injected.length < 3 ? "server-error" : null,
    );
    team.models.respond(() => ({ status: 400 }));
    const thread = await team.ask("Why?");
    expect(team.botMessages(thread)).toMatchObject([{ buttons: ["Retry"] }]);
    expect(team.botMessages(thread)[0].notes).not.toEqual([]);
  });
});

test("a chart outlasts an outage of the whole platform", async () => {
  const team = await teamWithBoard("slack");
  team.chat.inject(() => (team.chat.injected.length < 3 ? "server-error" : null));
  expect(await team.share()).toMatchObject([{ body: expect.stringContaining("Too few"), files: [{}] }]);
});

test("a private file whose reply is lost comes once", async () => {
  const team = await teamWithVote("slack");
  failing(team, "file", "lost-reply");
  await team.press(team.withButton(team.thread, "Side by side"), "Side by side", team.bob);
  expect(filesIn(team.chat.privateReplies(team.bob))).toHaveLength(1);
});

test("a thread that Discord will not open is not blamed on its first message", async () => {
  const { chat, run } = await startTeam("discord");
  chat.inject(({ method }) => (method.endsWith("/threads") ? "refuse" : null));
  expect(await run("/compare Why?")).toContain("Create Public Threads");
  expect(chat.calls.filter(({ kind }) => kind === "post")).toHaveLength(1);
});

test("a second try at a reply repeats no card", async () => {
  const team = await teamWithVote("discord");
  team.chat.inject(({ carries }) =>
    carries.includes("file") && !team.chat.injected.length ? "rate-limit" : null,
  );
  const told = await team.run("/quorum export", { thread: team.thread });
  expect(told.match(/The export of/g)).toHaveLength(1);
  expect(filesIn(team.chat.privateReplies(team.ann))).toHaveLength(3);
});

test("an error in a Discord channel comes once, though its form changes after two lost replies", async () => {
  const { chat, ask, rows, botMessages, app } = await startTeam("discord");
  const messageId = await ask("Why?");
  const [{ place, author: user }] = await rows("messages", { kind: "answer" });
  const request = { type: "message", key: "key", place: { ...place, threadId: null }, user, messageId };
  chat.inject(({ kind }) => (kind === "post" && chat.injected.length < 2 ? "lost-reply" : null));
  const cards = [{ body: "No.", notes: ["Not now."] }];
  await app.services.senders.get("discord").reply(request, "error", cards);
  expect(botMessages(null).filter(({ body }) => body.includes("No."))).toHaveLength(1);
});

test("a Home tab whose rich text fails is shown plain", async () => {
  const team = await startTeam("slack");
  failing(team, "rich_text", "internal-error");
  team.chat.home.open(team.ann);
  await until(() => expect(team.chat.home.textFor(team.ann)).toContain("/compare"));
});
