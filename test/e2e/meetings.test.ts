import { expect, test } from "vitest";
import { kindOf, WORK_KINDS } from "../../src/features/work/kinds.js";
import { gate, startTeam, until } from "../support/team.js";
import { holding } from "../support/words.js";

const MODELS = ["alpha", "beta", "gamma", "pen"];
const never = gate().opened;

/** Serves a judge, a classifier and a writer alike. */
function fine({ body }) {
  const rankings = body.response_format?.json_schema?.schema.properties.ranking?.enum;
  return rankings ? JSON.stringify({ reason: "Clearer.", ranking: rankings[0] }) : "Fine.";
}

/** For each declared kind, a person and a channel of its own, with a comparison whose question has a word of its own. */
async function prepare(env) {
  const team = await startTeam("slack", {
    env: { USER_REQUESTS_PER_MINUTE: "1000", IMAGE_MODELS: "lab:pen", ...env },
  });
  const { chat, models } = team;
  models.respond(fine);
  for (const model of MODELS) await team.asAdmin(`models set ${model} context=200k input=1 output=25`);
  const cases = Object.entries(WORK_KINDS).map(([name, kind]) => {
    const [user, channel] = [chat.addUser({ name, admin: true }), chat.addChannel()];
    const thread = chat.say({ user, channel, text: "Plans" });
    const word = `zz${name}`;
    // A second opinion starts from a plain answer.
    const text = `${name === "secondOpinion" ? "" : "/compare "}Is ${word} wise?`;
    const question = chat.say({ user, channel, thread, text, mention: true });
    return { name, kind, user, channel, thread, word, question };
  });
  // With memory on, every kind also meets the copies that memory keeps of its question.
  for (const { user, channel } of cases)
    await team.send(() => chat.command({ user, channel, line: "/quorum admin memory on" }));
  await until(() => {
    for (const { channel, thread } of cases)
      expect(team.botMessages(thread, channel).at(-1)?.buttons[0]).toMatch(/Vote A|Second opinion/);
  });
  await team.quiet();
  // A trial needs ten questions.
  const { user, channel, thread } = cases.find(({ name }) => name === "trial");
  for (let n = 1; n < 10; n++) await team.ask(`What about plan ${n}?`, { user, where: channel, thread });
  const earlier = { calls: models.requests.length, ids: (await team.rows("messages")).map(({ _id }) => _id) };

  const shown = (channel) => chat.threads(channel).flatMap((thread) => team.botMessages(thread, channel));
  const work = (channel) =>
    team.rows("messages", {
      _id: { $nin: earlier.ids },
      "place.channelId": channel,
      stage: { $exists: true },
    });
  const each = cases.map((one) => {
    const { kind, user, channel, thread, word } = one;
    const command = (line, by = user, where = thread) =>
      team.send(() => chat.command({ user: by, channel, thread: where, line }));
    const press = (label, message) => team.send(() => chat.press({ user, message, label }));
    const withButton = (label) => shown(channel).filter(({ buttons }) => buttons.includes(label));
    return {
      ...one,
      command,
      press,
      withButton,
      async begin() {
        // A picture reads no thread, only what it replies to.
        if (one.name === "picture")
          await team.send(() =>
            chat.say({ user, channel, thread, text: kind.example, mention: true, replyTo: one.question }),
          );
        else if (kind.example.startsWith("/")) await command(kind.example);
        else await press(kind.example, withButton(kind.example)[0]);
        const offer = chat.privateReplies(user).find(({ buttons }) => buttons.includes("Start"));
        if (offer) await press("Start", offer);
      },
      calls: () => models.requests.slice(earlier.calls).filter(({ text }) => text.includes(word)),
      work: () => work(channel),
    };
  });
  return { team, each };
}

/** Begins each kind, and returns once a model is in the middle of answering it. */
async function midCall({ team, each }, end = never) {
  team.models.respond(() => ({ chunks: ["Half", end] }));
  for (const one of each) await one.begin();
  await until(async () => {
    // A trial begins with three questions at once.
    for (const one of each)
      expect(one.calls().length, one.name).toBeGreaterThanOrEqual(one.name === "trial" ? 3 : 1);
    expect(await team.rows("usage", { open: "reserved" })).toEqual([]);
    expect(await team.rows("usage")).toHaveLength(team.models.requests.length);
  });
  team.models.respond(fine);
}

/** Makes a change while each kind, having read all its text, waits for the only slot. */
const whileWaiting = (change) =>
  async function act({ team, each }) {
    const slot = gate();
    team.models.respond(async (request) =>
      request.text.includes("Hold the slot") ? slot.opened.then(() => "Done.") : fine(request),
    );
    await team.send(() =>
      team.chat.command({ user: team.ann, channel: team.channel, line: "/quorum ask Hold the slot" }),
    );
    await until(() => expect(team.models.requests.at(-1).text).toContain("Hold the slot"));
    for (const one of each) await one.begin();
    await until(async () => {
      for (const one of each)
        expect(await one.work(), one.name).toContainEqual(
          expect.objectContaining({ status: "generating", stage: "model" }),
        );
    });
    await change(team, each);
    slot.open();
  };

const asAdmin = (team, verb) =>
  team.send(() =>
    team.chat.command({ user: team.admin, channel: team.channel, line: `/quorum admin ${verb}` }),
  );

async function retryAll({ team, each }) {
  await team.quiet();
  team.models.respond(fine);
  for (const one of each) {
    const failed = one.withButton("Retry");
    expect(failed.length > 0, one.name).toBe(one.kind.presentation !== undefined);
    for (const message of failed) await one.press("Retry", message);
  }
}

async function isFinished(_team, one) {
  const work = await one.work();
  expect(work.map(kindOf)).toContain(one.kind);
  expect(work.filter(({ status }) => status !== "complete")).toEqual([]);
}

const sentNothing = (_team, one) => expect(one.calls()).toEqual([]);

async function isGone(team, one) {
  sentNothing(team, one);
  expect(await holding(team, one.word)).toEqual([]);
}

const ONE_SLOT = { MAX_CONCURRENT_GENERATIONS: "1" };

const MEETINGS = {
  "a crash": {
    async act(scene) {
      await midCall(scene);
      await scene.team.crash();
    },
    check: isFinished,
  },
  "a crash under a budget that one long answer would use up": {
    async act(scene) {
      await scene.team.asAdmin("budget set 0.80 everyone");
      await midCall(scene);
      await scene.team.crash();
    },
    check: isFinished,
  },
  "a failure and Retry": {
    async act(scene) {
      scene.team.models.respond(() => ({ status: 400 }));
      for (const one of scene.each) await one.begin();
      await retryAll(scene);
    },
    check: isFinished,
  },
  "Stop and Retry": {
    async act(scene) {
      const end = gate();
      await midCall(scene, end.opened);
      for (const one of scene.each)
        for (const thread of scene.team.chat.threads(one.channel))
          await one.command("/quorum stop", one.user, thread);
      // Nobody can stop what nobody sees.
      await until(() => {
        for (const one of scene.each)
          expect(Boolean(one.calls()[0].closedEarly), one.name).toBe(one.kind.presentation !== undefined);
      });
      end.open();
      await retryAll(scene);
    },
    check: isFinished,
  },
  "the deletion of its question": {
    env: ONE_SLOT,
    act: whileWaiting(async (team, each) => {
      for (const { question } of each) team.chat.deleteMessage(question);
      await until(async () => expect(await holding(team, "zz")).toEqual([]));
    }),
    check: isGone,
  },
  forget: {
    env: ONE_SLOT,
    act: whileWaiting(async (team, each) => {
      for (const one of each) await one.command("/quorum forget");
      for (const { user } of each)
        team.chat.press({ user, message: team.chat.privateReplies(user).at(-1), label: "Yes, forget it" });
      await until(async () => expect(await holding(team, "zz")).toEqual([]));
    }),
    check: isGone,
  },
  "a changed allow": {
    env: ONE_SLOT,
    act: whileWaiting(async (team, each) => {
      for (const one of each) await one.command("/quorum admin allow llava", team.admin);
    }),
    check: sentNothing,
  },
  "a removed model": {
    env: ONE_SLOT,
    act: whileWaiting(async (team) => {
      for (const model of MODELS) await asAdmin(team, `models remove ${model}`);
    }),
    check: sentNothing,
  },
  "a model that has become pro": {
    env: ONE_SLOT,
    act: whileWaiting(async (team) => {
      for (const model of MODELS) await asAdmin(team, `models set ${model} pro=yes`);
    }),
    check: sentNothing,
  },
  "a budget that is used up": {
    async act({ team, each }) {
      await team.asAdmin("budget set 0.001");
      for (const one of each) await one.begin();
    },
    check: sentNothing,
  },
  "a budget that is lowered after its money was set aside": {
    env: ONE_SLOT,
    async act(scene) {
      await scene.team.asAdmin("budget set 100");
      await whileWaiting((team) => asAdmin(team, "budget set 0.001"))(scene);
    },
    check: sentNothing,
  },
};

test.each(Object.entries(MEETINGS))(
  "every kind of work meets %s, and each call has one usage row",
  async (_, { env, act, check }) => {
    const scene = await prepare(env);
    const { team, each } = scene;
    await act(scene);
    await team.quiet();
    for (const one of each) {
      try {
        await check(team, one);
      } catch (error) {
        throw Object.assign(error, { message: `${one.name}: ${error.message}` });
      }
    }
    await until(async () =>
      expect(await team.rows("usage", { open: { $exists: false } })).toHaveLength(
        team.models.requests.length,
      ),
    );
    expect(await team.rows("usage", { open: "running" })).toEqual([]);
    expect(team.chat.refusals).toEqual([]);
  },
);
