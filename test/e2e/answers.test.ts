import { describe, expect, test } from "vitest";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";

const lines = (length, write) => Array.from({ length }, (_, n) => write(n)).join("\n");
const table = (name) => `| ${name} | 数量 |\n|-|-|\n${lines(5, (n) => `| ${name}-${n} | ${n} |`)}`;
const MIXED = [
  `\`\`\`ts\n${lines(300, (n) => `const value${n}: List<T> = a < b && c; // ${n}`)}\n\`\`\``,
  table("fruit"),
  lines(360, (n) => `第${n}段：天空是蓝色的，因为空气散射短波长的光。👩‍👩‍👧‍👦 And so on, ${n}.\n`),
  table("tool"),
].join("\n\n");

describe.each(PLATFORMS)("on %s", (platform) => {
  async function answerWith(script, prompt = "Go") {
    const team = await startTeam(platform);
    team.models.respond(() => script);
    const thread = await team.open(`/quorum ask ${prompt}`);
    expect(team.chat.refusals).toEqual([]);
    return { team, thread, parts: team.botMessages(thread) };
  }

  test("the whole journey passes with 30,000 characters of code, tables, emoji and Chinese", async () => {
    expect(MIXED.length).toBeGreaterThan(30_000);
    const team = await startTeam(platform);
    team.models.respond(({ text, model }) =>
      model === "beta" || /End of the (answers|material)/.test(text) ? "Short." : MIXED,
    );
    const thread = await team.open("/compare --models alpha,beta Why?");
    const parts = team
      .botMessages(thread)
      .filter(({ heading, files }) => heading.includes("alpha") || files.length > 0);
    expect(parts.length).toBeLessThanOrEqual(6);
    const whole = parts.at(-1).files[0]?.content ?? parts.map(({ body }) => body).join("\n");
    for (const line of MIXED.split("\n").filter((text) => !text.startsWith("|")))
      expect(whole).toContain(line);
    expect(parts[0].body).toContain("List<T> = a < b && c;");

    await team.press(team.withButton(thread, "Consolidate"), "Consolidate");
    expect(
      team
        .botMessages(thread)
        .map(({ body }) => body)
        .join(),
    ).not.toContain("value");
    expect(await team.press(team.botMessages(thread)[0], "Show original")).toContain("const value0");
    await team.run("/quorum model beta", { thread });
    await team.ask("And?", { thread });
    expect(team.models.requests.at(-1).text).not.toContain("value0");
    await team.ask("compact", { thread });
    expect(team.chat.threads(team.channel)).toHaveLength(2);
    expect(team.chat.refusals).toEqual([]);
  });

  test("one code block of 300 lines keeps its language in every part and loses no line", async () => {
    const code = lines(300, (n) => `print("line ${n}" + x)`.padEnd(platform === "slack" ? 60 : 0, "#"));
    const { parts } = await answerWith(`\`\`\`python\n${code}\n\`\`\``);
    expect(parts.length).toBeGreaterThan(1);
    expect(parts.map(({ body }) => /^```python\n([\s\S]*)\n```$/.exec(body)[1]).join("\n")).toBe(code);
  });

  test("two tables are both readable", async () => {
    const { parts } = await answerWith(`${table("fruit")}\n\nAnd:\n\n${table("tool")}`);
    expect(parts.map(({ body }) => body).join("\n")).toMatch(/fruit-4 [|│ ]+4[\s\S]*tool-4 [|│ ]+4/);
  });

  test("an answer past six messages is its opening and a file", async () => {
    const text = lines(1500, (n) => `Paragraph ${n} of a very long answer that goes on.\n`);
    const { parts } = await answerWith(text);
    expect(parts).toHaveLength(6);
    expect(parts[5].files).toMatchObject([{ content: expect.stringContaining(text.trim()) }]);
  });

  test("an answer that outgrows its message while streaming continues in the next, and an edit that fails is made again", async () => {
    const team = await startTeam(platform);
    const { chat, channel, ann } = team;
    const [more, end] = [gate(), gate()];
    const middle = "A sentence that fills the page. ".repeat(platform === "slack" ? 400 : 130);
    team.models.respond(() => ({
      chunks: ["**Bold start", more.opened, `** ${middle}`, end.opened, "The end."],
    }));
    const thread = await team.send(() => chat.say({ user: ann, channel, text: "Go", mention: true }));
    await until(() => expect(team.botMessages(thread)[0]?.body).toBe("**Bold start**"));
    more.open();
    const visible = () =>
      team
        .botMessages(thread)
        .map(({ body }) => body.trim())
        .join(" ")
        .replace(/\s+/g, " ");
    await until(() => expect(visible()).toContain(middle.trim()));
    expect(team.botMessages(thread).length).toBeGreaterThan(1);

    const faults = ["rate-limit", "refuse"];
    chat.inject(({ kind, payload }) =>
      kind === "edit" && payload.includes("The end.") ? faults.shift() : null,
    );
    end.open();
    await team.quiet();
    expect(faults).toEqual([]);
    const shown = team.botMessages(thread);
    expect(visible()).toBe(`**Bold start** ${middle}The end.`);
    expect(shown.flatMap(({ buttons }) => buttons)).toEqual(["Second opinion"]);
  });

  test("no prompt, title, name or answer notifies anyone; the asker follows their two threads", async () => {
    const loud = "@everyone @here <!channel> <@U123> <@123456789012345678> <@&456>";
    const team = await startTeam(platform);
    const user = team.chat.addUser({ name: "@everyone <!here>" });
    team.models.respond(() => `${loud}\n\n\`\`\`\n${loud}\n\`\`\``);
    const thread = await team.open(`/compare --merge ${loud}`, { user });
    await team.run("/compact", { user });
    expect(await team.run(`/quorum model <!channel>`, { user })).toContain("no model");
    expect(team.botMessages(thread).some(({ body }) => body.includes("@everyone"))).toBe(true);
    expect(team.chat.notified).toEqual(platform === "slack" ? [`<@${user}>`, `<@${user}>`] : []);
  });

  test("an answer that the model's limit ended says so, and unreported usage is estimated", async () => {
    const { parts } = await answerWith({ text: "It was a dark and", finishReason: "length", usage: false });
    expect(parts[0].text).toMatch(/cut off[\s\S]*[1-9]\d* in, [1-9]\d* out tokens \(estimated\)/);
  });
});

test("reasoning is neither shown nor sent back, no temperature is sent, and an answer without text is left out of the merge", async () => {
  const team = await startTeam();
  team.models.respond(({ model }) =>
    model === "gamma"
      ? { text: "<think>Endless", finishReason: "length" }
      : { chunks: ["<thi", "nk>Private ", "musing</th", "ink>Public."] },
  );
  const thread = await team.open("/compare --merge Why?");
  await team.ask("And?", { thread });
  expect(team.botMessages(thread)[2].text).toMatch(/reasoning/);
  expect(team.botMessages(thread).find(({ heading }) => heading === "Consolidated answer").text).toContain(
    "Left out C",
  );
  expect(JSON.stringify([team.chat.calls, team.models.requests])).not.toMatch(/musing|Endless|temperature/);
});
