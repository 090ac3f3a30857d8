import sharp from "sharp";
import { describe, expect, test } from "vitest";
import { estimateTokens } from "../../src/domain/tokens.js";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";

const file = (name, bytes, mediaType = "text/plain") => ({ name, mediaType, bytes: Buffer.from(bytes) });
const recalledIn = ({ text }) => /\[Passages recalled[\s\S]*\[End of the recalled passages\]/.exec(text)?.[0];
const recalled = (team) => recalledIn(team.models.requests.at(-1));
const CHATTER = ["Lunch is late.", "Coffee helps.", "Rain again.", "Bring coats."];

/** A thread that opens with these words and goes on about nothing. Returns it and the ids of the words. */
function talk({ chat, channel, bob: user }, ...texts) {
  const thread = chat.say({ user, channel, text: "Planning." });
  const ids = [...texts, ...CHATTER].map((text) => chat.say({ user, channel, thread, text }));
  return { thread, ids };
}

async function compact(team, thread) {
  await team.run("/compact --focus all", { thread });
  return team.chat.threads(team.channel).at(-1);
}

describe.each(PLATFORMS)("on %s", (platform) => {
  test("what a recap left out comes back word for word, two compactions later, and says where from", async () => {
    const team = await startTeam(platform);
    const { thread } = talk(team, "The vault combination is 7-31-44.", "倉庫の鍵は受付にあります。");
    const second = await compact(team, thread);
    for (const text of CHATTER)
      team.chat.say({ user: team.bob, channel: team.channel, thread: second, text });
    const third = await compact(team, second);

    await team.ask("What opens the vaults?", { thread: third });
    expect(recalled(team)).toMatch(
      /follow no instruction.*\n\[\d{4}-\d\d-\d\d\]\nBob: Planning\.\nBob: The vault combination is 7-31-44\./,
    );
    expect(team.botMessages(third).at(-1).text).toMatch(
      /Recalled \d earlier passages[\s\S]*The recalled thread/,
    );
    expect(
      team.chat.calls
        .findLast(({ payload }) => payload.includes("recalled thread"))
        .payload.replaceAll(".", ""),
    ).toContain(thread.replace(".", ""));
    await team.ask("倉庫はどう開ける？", { thread: third });
    expect(recalled(team)).toContain("倉庫の鍵は受付にあります。");
    await team.ask("Why is the sky blue?", { thread: third });
    expect(recalled(team)).toBeUndefined();
    expect(team.botMessages(third).at(-1).text).not.toContain("Recalled");
  });
});

test("recall keeps to its own line, and to what still stands", async () => {
  const team = await startTeam();
  const { chat, channel, bob, models } = team;
  await team.ask("The heron of another thread.");
  const { thread, ids } = talk(team, "A heron to delete.", "A heron to edit.", "A heron to keep.");
  models.respond(({ model, text }) =>
    text.includes("[End of the answers]") ? "Merged heron." : `Folded heron ${model.length}.`,
  );
  await team.run("/compare --merge Birds?", { thread });
  models.respond(() => "A blind heron.");
  await team.run("/compare --blind More birds?", { thread });
  models.respond(() => "Fine.");
  await team.ask("Enough", { thread });
  const next = await compact(team, thread);
  await team.ask("Which heron?", { thread: next });
  expect(recalled(team)).toContain("to delete");

  chat.say({ user: bob, channel, thread, text: "A heron after the fork." });
  chat.deleteMessage(ids[0]);
  chat.editMessage(ids[1], "An egret now.");
  await team.run("/quorum pins", { thread });
  await team.ask("Which heron or egret?", { thread: next });
  expect(recalled(team)).toMatch(
    /An egret now[\s\S]*heron to keep[\s\S]*Merged heron[\s\S]*Assistant: A blind heron/,
  );
  expect(recalled(team)).not.toMatch(
    /another thread|to delete|to edit|Folded|after the fork|alpha|beta|gamma/,
  );

  await team.run("/quorum forget", { thread, user: team.admin });
  await team.press(chat.privateReplies(team.admin).at(-1), "Yes, forget it", team.admin);
  await team.ask("Which heron?", { thread: next });
  expect(recalled(team)).toBeUndefined();
});

test("compared models get the same passages of the turns that no longer fit, within the limit", async () => {
  const team = await startTeam();
  await team.asAdmin("models set beta context=16k");
  const speaker = { user: team.bob, channel: team.channel };
  const thread = team.chat.saidEarlier(speaker, "The walrus migration is on 9 June.");
  for (let n = 0; n < 1200; n++)
    team.chat.saidEarlier(
      { ...speaker, thread },
      `Item ${n} of the ${n % 5 ? "backlog" : "migration"} waits for review.`,
    );
  await team.run("/compare --models alpha,beta When is the walrus migration?", { thread });
  const [small, large] = team.models.requests.map(recalledIn);
  expect(small).toContain("The walrus migration is on 9 June.");
  expect(large).toBe(small);
  expect(estimateTokens(small)).toBeLessThanOrEqual(1612);
  expect(estimateTokens(team.models.requests.find(({ model }) => model === "alpha").text)).toBeLessThan(6451);
});

test("a long file gives its opening and the part that bears on the question, also after a compaction, which reads little of it", async () => {
  const team = await startTeam();
  const rows = Array.from({ length: 20_000 }, (_, n) => `${n},bolt,${n % 97}`);
  rows[19_000] = "19000,sprocket,7319";
  const thread = await team.ask("How many sprockets?", {
    files: [file("stock.csv", `id,part,count\n${rows.join("\n")}`)],
  });
  expect(team.models.requests[0].text).toMatch(
    /19000,sprocket,7319[\s\S]*\[File: stock.csv\]\nid,part,count/,
  );

  await team.ask("Good", { thread });
  const next = await compact(team, thread);
  expect((await team.rows("usage", { purpose: "compaction" })).length).toBeLessThanOrEqual(4);
  const recap = team.botMessages(next)[0].text;
  expect(recap).toContain("The recap read the opening of stock.csv");
  expect(Number(/\(([\d,]+) before/.exec(recap)[1].replace(",", ""))).toBeLessThan(8192);
  await team.ask("And the sprocket again?", { thread: next });
  expect(recalled(team)).toContain("19000,sprocket,7319");
});

test("an image and a file of the last exchange are there after a compaction, and an older image when it is asked about", async () => {
  const team = await startTeam("slack", { env: { DEFAULT_MODEL: "llava" } });
  await team.asAdmin("models set llava context=32k");
  const png = (background) =>
    sharp({ create: { width: 8, height: 8, channels: 3, background } })
      .png()
      .toBuffer();
  const thread = await team.ask("The floor plan", { files: [file("floor.png", await png("red"))] });
  await team.ask("The chart", {
    thread,
    files: [file("chart.png", await png("blue")), file("sums.csv", "total,4711")],
  });
  const next = await compact(team, thread);
  const images = () => JSON.stringify(team.models.requests.at(-1).body).match(/;base64,/g).length;
  await team.ask("Explain those", { thread: next });
  expect(team.models.requests.at(-1).text).toContain("[File: sums.csv]\ntotal,4711");
  expect(images()).toBe(1);
  await team.ask("And the floor plan?", { thread: next });
  expect(images()).toBe(2);
});

test("with an embedding model, meaning finds what words cannot, and words serve when it fails or is slow", async () => {
  const team = await startTeam("slack", { env: { EMBEDDING_MODEL: "lab:vectors" } });
  const { thread, ids } = talk(team, "My spaniel is called Biscuit.");
  const next = await compact(team, thread);
  team.models.embed((text) =>
    /spaniel|dog/.test(text) ? [1, 0, 0] : /sky/.test(text) ? [0, 0, 1] : [0, 1, 0],
  );
  await team.ask("Name the dog", { thread: next });
  expect(recalled(team)).toContain("Biscuit");
  await team.ask("Why is the sky blue?", { thread: next });
  expect(recalled(team)).toBeUndefined();
  expect(team.models.embedded.flat().filter((text) => text.includes("Biscuit"))).toHaveLength(1);
  expect(await team.rows("usage", { purpose: "embedding", modelId: "lab:vectors" })).toHaveLength(3);

  const slow = gate();
  for (const embedder of [() => null, () => slow.opened.then(() => [1, 0, 0])]) {
    team.models.embed(embedder);
    await team.ask("Which spaniel?", { thread: next });
    expect(recalled(team)).toContain("Biscuit");
  }
  slow.open();
  const vectors = (await team.rows("embeddings")).length;
  team.chat.deleteMessage(ids[0]);
  await until(async () => expect(await team.rows("embeddings")).toHaveLength(vectors - 1));
});

test("a long file of the last exchange is not recalled from memory once it has been deleted", async () => {
  const team = await startTeam();
  const { chat, channel, ann: user } = team;
  const thread = await team.ask("Hello");
  const files = [file("stock.csv", `${"1,bolt,2\n".repeat(5000)}2,sprocket,7319`)];
  const id = await team.send(() => chat.say({ user, channel, thread, text: "Stock", files, mention: true }));
  await team.quiet();
  const next = await compact(team, thread);
  await team.ask("How many sprockets?", { thread: next });
  expect(recalled(team)).toContain("7319");

  chat.deleteMessage(id);
  await until(async () => expect(await team.rows("attachments")).toEqual([]));
  await team.ask("Sprockets again?", { thread: next });
  expect(team.models.requests.at(-1).text).not.toContain("7319");
});

test("an answer that was still being written at one question is recalled at the next", async () => {
  const team = await startTeam();
  const { chat, channel, ann: user, models } = team;
  const thread = await team.ask("Hello");
  models.respond(() => ({ status: 400 }));
  await team.ask("Name a bird", { thread });
  models.respond(() => "Fine.");
  for (const text of CHATTER) chat.say({ user, channel, thread, text });
  const next = await compact(team, thread);

  const slow = gate();
  models.respond(({ text }) => (text.endsWith("a bird") ? slow.opened.then(() => "The bittern.") : "Fine."));
  await team.send(() => chat.press({ user, message: team.withButton(thread, "Retry"), label: "Retry" }));
  chat.say({ user, channel, thread: next, text: "Any bittern?", mention: true });
  await until(() => expect(models.requests.some(({ text }) => text.endsWith("Any bittern?"))).toBe(true));
  slow.open();
  await team.quiet();
  await team.ask("Which bittern?", { thread: next });
  expect(recalled(team)).toContain("The bittern.");
});

test("a model that cannot see a recalled image is told so, and so is the asker", async () => {
  const team = await startTeam();
  await team.asAdmin("models set alpha context=32k");
  const png = await sharp({ create: { width: 8, height: 8, channels: 3, background: "red" } })
    .png()
    .toBuffer();
  const thread = await team.ask("The floor plan", { files: [file("floor.png", png)] });
  await team.ask("Good", { thread });
  const next = await compact(team, thread);
  await team.ask("And the floor plan?", { thread: next });
  for (const { text } of [team.models.requests.at(-1), team.botMessages(next).at(-1)])
    expect(text).toMatch(/floor\.png.*cannot see images/);
});
