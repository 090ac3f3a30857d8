import { describe, expect, test } from "vitest";
import { PLATFORMS, startTeam, until } from "../support/team.js";

const HELLO = "Hello, I am Quorum.";
const DAY_MS = 86_400_000;

const bodiesIn = (team, where) => team.botMessages(null, where).map(({ body }) => body);
const notices = (team) => team.rows("messages", { kind: "notice" });
const isConnected = ({ chat }) => until(() => expect(chat.connected).toBe(true));

async function greetingIn(team, where) {
  await until(() => expect(bodiesIn(team, where).at(-1)).toContain(HELLO));
  return bodiesIn(team, where).at(-1);
}

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a first direct message is greeted once, above its answer, and no model sees the greeting", async () => {
    const team = await startTeam(platform);
    const where = team.chat.directChannel(team.ann);
    team.models.respond(() => "Blue.");
    await team.ask("Which colour?", { where });
    await team.restart();
    await team.ask("Sure?", { where });
    const [greeting, ...answers] = bodiesIn(team, where);
    expect(greeting.split("\n")).toEqual([
      expect.stringContaining(HELLO),
      expect.stringContaining("Second opinion"),
      expect.stringContaining("/quorum help"),
    ]);
    expect(answers).toEqual(["Blue.", "Blue."]);
    expect(JSON.stringify(team.models.requests)).not.toContain(HELLO);
    expect(team.chat.refusals).toEqual([]);
  });

  test("someone who has a conversation already is not greeted", async () => {
    const team = await startTeam(platform);
    const where = team.chat.directChannel(team.ann);
    await team.run("/quorum ask One", { where });
    await team.ask("Two", { where });
    expect(await notices(team)).toEqual([]);
  });

  test("a greeting that another database posted is not taken for the answer to a missed message", async () => {
    const team = await startTeam(platform);
    const { chat, ann } = team;
    const where = chat.directChannel(ann);
    const { platform: adapter } = team.app.services.senders.get(platform);
    await team.ask("One", { where });
    const [{ place, text }] = await notices(team);
    chat.unheard(() => chat.say({ user: ann, channel: where, text: "Two" }));
    await adapter.post(place, { body: text }, "other");
    // As after a restore, the database does not know when it was last in use.
    await team.store.connection.collection("connections").deleteMany({});
    await team.crash();
    await until(() => expect(team.models.requests).toHaveLength(2));
  });

  test.each(["channel", "thread"])(
    "the five examples that help shows in a %s work as typed",
    async (level) => {
      const team = await startTeam(platform);
      const { chat, ann: user, channel } = team;
      const thread = await team.ask("Hello");
      const here = level === "thread" ? thread : null;
      const help = await team.run("/quorum help", { thread: here });
      expect(help.match(/^- /gm)).toHaveLength(5);
      const examples = Array.from(help.matchAll(/`([^`]+)`/g), ([, example]) => example);
      if (platform === "slack" && here) expect(examples.filter((text) => text.startsWith("/"))).toEqual([]);

      for (const example of examples.filter((text) => text !== "@Quorum /compare")) {
        const before = team.models.requests.length;
        const text = example.replace("@Quorum ", "");
        await team.send(() =>
          text === example
            ? chat.command({ user, channel, thread: here, line: text })
            : chat.say({ user, channel, thread, text, mention: true }),
        );
        await team.quiet();
        expect([example, team.models.requests.length > before]).toEqual([
          example,
          /\?|compact/.test(example),
        ]);
      }
      const told = [...chat.privateReplies(user), ...team.botMessages(thread)]
        .map(({ text }) => text)
        .join("\n");
      expect(told).toMatch(/is now `auto`/);
      expect(told).toMatch(/Comparing models\**\n- `\/compare/);
      expect(told).not.toMatch(/There is no|Usage:|Nothing to/);
    },
  );
});

test("help explains a command, lists the admins' commands in groups, and names an unknown topic", async () => {
  const { run } = await startTeam("slack");
  expect(await run("/quorum help /quorum judge")).toMatch(/^- `\/quorum judge.*\n {2}- `--model`/);
  expect(await run("/quorum help admin")).toMatch(/Access\**\n- `\/quorum admin pro/);
  expect(await run("/quorum help all")).not.toContain("/quorum admin");
  expect(await run("/quorum help nonsense")).toMatch(/^There is no command `nonsense`[\s\S]*Ask a question/);
});

test("on Discord, a mention that asks for help is told in public how to start", async () => {
  const team = await startTeam("discord");
  await team.ask("help");
  expect(bodiesIn(team)).toEqual([expect.stringContaining("`@Quorum Why is the sky blue?`")]);
  expect(team.models.requests).toEqual([]);
});

describe("on Slack", () => {
  test.each([
    ["both events", [], true],
    ["the message alone, as an earlier manifest gets", ["channels:read", "groups:read"], true],
    ["member_joined_channel alone", [], false],
  ])(
    "a channel is greeted once from %s, and not when a person joins",
    async (_, missingScopes, withMessage) => {
      const team = await startTeam("slack", { chat: { missingScopes, commandPrefix: "q-" } });
      const channel = team.chat.addChannel({ botIsMember: false });
      team.chat.invite(team.channel, { user: team.bob });
      team.chat.invite(channel, { withMessage });
      team.chat.redeliver();
      expect(await greetingIn(team, channel)).toMatch(
        /Mention me.*\n.*`\/q-compare`.*\n`\/q-quorum help`.*$/,
      );
      await team.ask("Hello");
      expect(await notices(team)).toHaveLength(1);
    },
  );

  test("a barred guest is greeted only once guests are let in", async () => {
    const team = await startTeam("slack");
    const user = team.chat.addUser({ name: "Gus", guest: true });
    const where = team.chat.directChannel(user);
    await team.asAdmin("guests off");
    await team.ask("Hello", { user, where });
    expect(bodiesIn(team, where)).toEqual([]);
    await team.asAdmin("guests on");
    await team.ask("Hello", { user, where });
    expect(bodiesIn(team, where)[0]).toContain(HELLO);
  });
});

describe("on Discord", () => {
  test("a server that was joined before the first start is greeted once, in its system channel", async () => {
    let systemChannel = "";
    const beforeStart = (chat) => {
      systemChannel = chat.addChannel();
      chat.invite({ systemChannel, joinedAt: Date.now() - 600_000 });
    };
    const team = await startTeam("discord", { beforeStart });
    await greetingIn(team, systemChannel);
    await team.restart();
    await team.ask("Hello");
    expect(bodiesIn(team, systemChannel)).toHaveLength(1);
  });

  test("a server is not greeted if it is old, in use, not served or without a system channel", async () => {
    const team = await startTeam("discord");
    const { chat, channel: systemChannel } = team;
    await isConnected(team);
    const guild = chat.addGuild();
    chat.invite({ guild, systemChannel: chat.addChannel({ guild }) });
    chat.invite({ systemChannel, joinedAt: Date.now() - 2 * DAY_MS });
    chat.invite({});
    await team.ask("Hello");
    chat.invite({ systemChannel, joinedAt: Date.now() - 600_000 });
    await team.ask("Again");
    expect(await notices(team)).toEqual([]);
  });
});
