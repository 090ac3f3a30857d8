import { describe, expect, test } from "vitest";
import { fixture } from "../files/fixture.js";
import { BOT_USER } from "../stand-ins/slack/workspace.js";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";
import { file, forget } from "../support/words.js";

const rankingsIn = ({ body }) => body.response_format?.json_schema.schema.properties.ranking?.enum;
const fine = (request) =>
  rankingsIn(request)
    ? JSON.stringify({ reason: "Clearer.", ranking: rankingsIn(request)[0] })
    : `Said by ${request.model}.`;
const judgesOf = ({ models }) => models.requests.filter(rankingsIn).map(({ model }) => model);

async function compared(line = "/compare Why?", respond = fine, env = {}) {
  const team = await startTeam("slack", { env: { USER_REQUESTS_PER_MINUTE: "100", ...env } });
  team.models.respond(respond);
  return { team, thread: await team.open(line) };
}

describe("long files that are being embedded", () => {
  const log = (name) =>
    Array.from({ length: 2500 }, (_, n) => `Line ${n} of ${name} says that all is well.`).join("\n");
  test.each([
    ["forget", (team, thread) => forget(team, "/quorum forget", { thread })],
    ["allow", (team) => team.asAdmin("allow alpha")],
    [
      "a deletion",
      async (team, thread) => {
        team.chat.deleteMessage(thread);
        await until(async () => expect(await team.rows("messages", { kind: "user" })).toEqual([]));
        await until(async () => expect((await team.rows("conversations"))[0].removals).toBeGreaterThan(0));
      },
    ],
  ])("go no further after %s", async (_, change) => {
    // With one slot, which a held embedding must not take from the answer.
    const env = { EMBEDDING_MODEL: "lab:vectors", MAX_CONCURRENT_GENERATIONS: "1" };
    const team = await startTeam("slack", { env });
    const held = gate();
    team.models.embed((text) => (text.includes("Line") ? held.opened.then(() => [1, 0]) : [1, 0]));
    const thread = await team.ask("Is all well?", {
      files: [file("a.log", log("a")), file("b.log", log("b"))],
    });
    const sent = team.models.embedded.length;
    await change(team, thread);
    held.open();
    await until(async () => expect(await team.rows("usage", { open: { $exists: true } })).toEqual([]));
    await team.run("/quorum models");
    expect([sent, team.models.embedded.length]).toEqual([2, 2]);
  });
});

test("a call that waits out a rate limit is checked again before it is repeated", async () => {
  const team = await startTeam();
  team.models.respond(async () => {
    await team.send(() =>
      team.chat.command({ user: team.admin, channel: team.channel, line: "/quorum admin allow beta" }),
    );
    return { status: 429 };
  });
  expect(team.botMessages(await team.ask("Why?")).at(-1).text).toContain("not allowed here");
  expect(team.models.requests).toHaveLength(1);
});

describe("judges", () => {
  const failing =
    (...ids) =>
    (request) =>
      rankingsIn(request) && ids.includes(request.model) ? { status: 400 } : fine(request);

  test("are resolved and checked again for whoever retries", async () => {
    const { team, thread } = await compared("/compare Why?", failing("alpha", "beta", "gamma", "mended"));
    await team.run("/quorum judge", { thread });
    for (const change of ["set alpha pro=yes", "remove beta", "set gamma upstream=mended"])
      await team.asAdmin(`models ${change}`);
    team.models.requests.length = 0;
    team.models.respond(fine);
    await team.press(team.withButton(thread, "Retry"), "Retry", team.bob);
    expect(judgesOf(team)).toEqual(["mended"]);
  });

  test.each(["Retry", "/quorum judge", "/quorum retry"])(
    "that failed beside one that did not are asked again by %s, alone",
    async (how) => {
      const { team, thread } = await compared("/compare Why?", failing("alpha", "beta"));
      await team.run("/quorum judge", { thread });
      team.models.requests.length = 0;
      team.models.respond(fine);
      await (how === "Retry" ? team.press(team.withButton(thread, how), how) : team.run(how, { thread }));
      expect(judgesOf(team).sort()).toEqual(["alpha", "beta"]);
      expect(team.botMessages(thread).filter(({ text }) => text.includes("verdict"))).toMatchObject([
        { buttons: [], text: expect.stringMatching(/alpha`: [\s\S]*beta`: [\s\S]*gamma`: /) },
      ]);
    },
  );

  test("that wait for Reveal do not keep a failed answer from being retried", async () => {
    const { team, thread } = await compared("/compare --blind Why?", (request) =>
      request.model === "gamma" ? { status: 400 } : fine(request),
    );
    await team.run("/quorum judge", { thread });
    team.models.respond(fine);
    expect(await team.run("/quorum retry", { thread })).toBe("");
    expect(await team.rows("messages", { kind: "answer", status: "complete" })).toHaveLength(3);
    expect(judgesOf(team)).toEqual([]);

    await team.run("/quorum judge", { thread });
    await team.press(team.withButton(thread, "Reveal"), "Reveal");
    expect(judgesOf(team).sort()).toEqual(["alpha", "beta", "gamma"]);
    expect(team.botMessages(thread).filter(({ text }) => text.includes("verdict"))).toMatchObject([
      { text: expect.not.stringMatching(/Left out|Unranked/) },
    ]);
  });

  test("cost on their card what all their rounds did, and their verdicts go with it", async () => {
    const { team, thread } = await compared();
    for (const model of ["alpha", "beta", "gamma"])
      await team.asAdmin(`models set ${model} input=100 output=100`);
    team.models.respond(failing("alpha"));
    await team.run("/quorum judge", { thread });
    team.models.respond(fine);
    await team.press(team.withButton(thread, "Retry"), "Retry");
    const spent = (await team.rows("usage", { purpose: "judging" })).reduce((sum, { cost }) => sum + cost, 0);
    const card = team.botMessages(thread).at(-1);
    expect(Number(/\$([\d.]+)/.exec(card.text)[1])).toBeCloseTo(spent, 3);

    team.chat.deleteMessage(card.id);
    await until(async () =>
      expect(await team.rows("comparisongroups", { verdicts: { $exists: true } })).toEqual([]),
    );
  });

  test("keep the verdicts that another card shows, when one card is deleted", async () => {
    const { team, thread } = await compared();
    await team.run("/quorum judge", { thread });
    const first = team.botMessages(thread).at(-1);
    await team.run("/quorum judge --model llava", { thread });
    team.chat.deleteMessage(first.id);
    await until(async () => expect(await team.rows("messages", { kind: "judging" })).toHaveLength(1));
    expect((await team.rows("comparisongroups"))[0].verdicts).toHaveLength(4);
  });

  test("are reserved for what they read, and not for the thread", async () => {
    const team = await startTeam();
    team.models.respond(fine);
    for (const model of ["alpha", "beta", "gamma"])
      await team.asAdmin(`models set ${model} context=200k input=10 output=10`);
    const thread = await team.ask("Read this.", {
      files: [file("long.txt", "All is well here. ".repeat(20_000))],
    });
    await team.run("/compare Why?", { thread });
    const spent = (await team.rows("usage")).reduce((sum, { charge }) => sum + charge, 0);
    await team.asAdmin(`budget set ${(spent + 1).toFixed(2)}`);
    expect(await team.run("/quorum judge", { thread })).toBe("");
    expect(judgesOf(team)).toHaveLength(3);
  });
});

test("a local model is local no longer once its upstream is a cloud model", async () => {
  const team = await startTeam("slack", {
    env: { OLLAMA_BASE_URL: "http://127.0.0.1:1", MODELS: "ollama:big" },
  });
  expect(await team.asAdmin("allow local")).toContain("can be called here: `ollama:big`");
  await team.asAdmin("models set big local=yes name=Big");
  await team.asAdmin("models set big upstream=gpt-oss:120b-cloud");
  expect(await team.asAdmin("allow")).toContain("no model can be called");
});

test.each([
  ["/consolidate", 1],
  ["/quorum judge", 3],
])("%s, deleted and asked for again four times, has a usage row for each call", async (line, calls) => {
  const { team, thread } = await compared();
  for (const model of ["alpha", "beta", "gamma"]) await team.asAdmin(`models set ${model} input=1 output=1`);
  for (let round = 0; round < 4; round++) {
    if (round === 2) await team.asAdmin("budget set 50");
    await team.run(line, { thread });
    const before = (await team.rows("messages")).length;
    team.chat.deleteMessage(team.botMessages(thread).at(-1).id);
    await until(async () => expect(await team.rows("messages")).toHaveLength(before - 1));
  }
  expect([team.models.requests.length, (await team.rows("usage")).length]).toEqual([
    3 + 4 * calls,
    3 + 4 * calls,
  ]);
});

test("a blind answer is stored as written, and masked but for the names in the question, until Reveal", async () => {
  const applying = "I am applying to Google after five years at Amazon.";
  const written = `I am Claude. ${applying} See https://example.com/a?utm_source=openai for more.`;
  const echo = ({ text }) => /I am applying[^.]*\./.exec(text)?.[0];
  const { team, thread } = await compared("/compare --blind Google or Amazon?", (request) =>
    rankingsIn(request) ? fine(request) : (echo(request) ?? written),
  );
  const masked = `I am [hidden]. ${applying} See https://example.com/a for more.`;
  expect((await team.rows("messages", { kind: "answer" })).map(({ text }) => text)).toEqual(
    Array(3).fill(written),
  );
  expect(team.botMessages(thread)[0].body).toBe(masked);
  expect(await team.run("/quorum search Claude")).toContain("Nothing matches");
  await team.ask("Who wrote A?", { thread });
  await team.run("/consolidate", { thread });
  await team.run("/quorum export", { thread });
  expect(
    JSON.stringify([
      team.models.requests,
      team.chat.privateReplies(team.ann).slice(1),
      team.botMessages(thread),
    ]),
  ).not.toMatch(/Claude|openai/);

  await team.press(team.withButton(thread, "Reveal"), "Reveal");
  expect(team.botMessages(thread).at(-1).body).toBe(applying);
  expect(await team.press(team.withButton(thread, "Show original"), "Show original")).toContain(
    "I am Claude.",
  );
  expect(await team.run("/quorum search Claude")).toContain("Matches for");
  await team.run("/quorum judge", { thread });
  expect(team.models.requests.at(-1).text).toContain(masked);
});

test("a transcriber and an embedder in the catalogue are never asked to chat, unless an admin says that they do", async () => {
  const env = { MODELS: "lab:alpha,lab:beta", DEFAULT_MODEL: "auto", EMBEDDING_MODEL: "lab:vectors" };
  const team = await startTeam("slack", { env });
  team.models.respond(fine);
  for (const name of ["vectors", "whisper-large", "painter kind=image"])
    await team.asAdmin(`models add lab:${name} input=0 output=0`);
  await team.ask("Why?");
  const thread = await team.open("/compare --arena Why?");
  await team.press(team.withButton(thread, "Reveal"), "Reveal");
  expect(await team.run("/quorum judge", { thread })).toContain("there is no other model here");
  expect(await team.run("/compare --models alpha,vectors Why?")).toContain("its kind is embedding");
  expect(await team.asAdmin("models test whisper-large")).toContain("is transcription");
  expect(await team.run("/quorum models")).not.toMatch(
    /vectors|whisper|painter.*default for (chat|compare|summaries)/,
  );
  expect(await team.asAdmin("models list")).toContain("`lab:painter` · image");
  expect(new Set(team.models.requests.map(({ model }) => model))).toEqual(new Set(["alpha", "beta"]));

  await team.asAdmin("models set vectors kind=chat");
  expect(await team.run("/quorum models")).toContain("lab:vectors");
});

test("a merge stays in later turns when the folded answers above it are deleted", async () => {
  const { team, thread } = await compared();
  team.models.respond(() => "The merged view.");
  await team.run("/consolidate", { thread });
  for (const { id } of team.botMessages(thread).filter(({ text }) => text.includes("folded")))
    team.chat.deleteMessage(id);
  await until(async () => expect(await team.rows("messages", { kind: "answer" })).toHaveLength(1));
  await team.ask("And?", { thread });
  expect(
    team.models.requests
      .at(-1)
      .messages.slice(1)
      .map(({ content }) => content),
  ).toEqual(["Ann: Why?", "The merged view.", "Ann: And?"]);
});

test("the answers stay folded until the last of their merges is deleted", async () => {
  const { team, thread } = await compared();
  for (const line of ["/consolidate", "/consolidate --model beta"]) await team.run(line, { thread });
  for (const [left, folded] of [
    [1, 3],
    [0, 0],
  ]) {
    team.chat.deleteMessage(team.botMessages(thread).at(-1).id);
    await until(async () =>
      expect(await team.rows("messages", { isConsolidation: true })).toHaveLength(left),
    );
    await team.quiet();
    expect(team.botMessages(thread).filter(({ text }) => text.includes("folded"))).toHaveLength(folded);
    expect(team.withButton(thread, "Consolidate") !== undefined).toBe(left === 0);
  }
});

test("a recap is told what each style of merge is", async () => {
  const { team, thread } = await compared();
  await team.press(team.withButton(thread, "Vote A"), "Vote A");
  for (const style of ["differences", "best", "merge"])
    await team.run(`/consolidate --style ${style}`, { thread });
  await team.run("/compact", { thread });
  expect(team.models.requests.at(-1).text).toMatch(
    /\[Assistant, listing where[\s\S]*\[Assistant, mending[\s\S]*\[Assistant, merging/,
  );
});

test("several failed answers are retried together under a budget that one of them could use up", async () => {
  const { team, thread } = await compared("/compare Why?", () => ({ status: 400 }));
  for (const model of ["alpha", "beta", "gamma"])
    await team.asAdmin(`models set ${model} context=200k input=1 output=25`);
  await team.asAdmin("budget set 0.80");
  team.models.respond(fine);
  expect(await team.run("/quorum retry", { thread })).toBe("");
  expect(await team.rows("messages", { kind: "answer", status: "complete" })).toHaveLength(3);
});

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a message from a channel that allow limits is left out elsewhere, and named", async () => {
    const team = await startTeam(platform);
    const { chat, channel, ann } = team;
    const [limited, open] = [chat.addChannel(), chat.addChannel()];
    await team.run("/quorum admin allow beta", { user: team.admin, where: limited });
    const forward = (from, text, { thread = null, mention = false } = {}) =>
      platform === "slack"
        ? chat.sayRaw(
            { user: ann, channel, thread },
            {
              text: `${mention ? `<@${BOT_USER}> ` : ""}See this`,
              attachments: [{ is_msg_unfurl: true, channel_id: from, ts: "1.000001", text }],
            },
          )
        : chat.say({
            ...{ user: ann, channel, thread, mention, text: "See this" },
            shows: {
              message_reference: { type: 1, channel_id: from },
              message_snapshots: [{ message: { content: text, attachments: [], embeds: [], mentions: [] } }],
            },
          });
    const thread = forward(limited, "zzbefore");
    await team.ask("Hello", { thread });
    forward(limited, "zzoverheard", { thread });
    forward(open, "A harmless note", { thread });
    await team.send(() => forward(limited, "zzasked", { thread, mention: true }));
    await team.quiet();
    const { text } = team.models.requests.at(-1);
    expect(JSON.stringify([team.models.requests, await team.rows("messages")])).not.toContain("zz");
    expect(text).toContain("A harmless note");
    expect(text.match(/Left out a message from another channel/g)).toHaveLength(3);
    expect(team.botMessages(thread).at(-1).text).toContain("Left out a message from another channel");
  });
});

test("a blind comparison says under every answer that some model could not see the image", async () => {
  const team = await startTeam();
  const files = [{ name: "dot.png", mediaType: "image/png", bytes: fixture("dot.png") }];
  const thread = await team.ask("/compare --blind --models llava,alpha What is this?", { files });
  expect(team.botMessages(thread).map(({ text }) => text.includes("Not every one"))).toEqual([
    true,
    true,
    false,
  ]);
});
