import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Readable, Writable } from "node:stream";
import { afterAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { trialCommand } from "../../../src/commands/admin/trial.js";
import { dispatchRequest } from "../../../src/commands/dispatch.js";
import { COMMANDS } from "../../../src/commands/index.js";
import { CommandParser } from "../../../src/commands/parse.js";
import { readQuestionFile } from "../../../src/features/trial/question-file.js";
import { FileReader } from "../../../src/files/file-reader.js";
import { ConsolePlatform } from "../../../src/platforms/console/console-platform.js";
import { SCRATCH } from "../../support/scratch.js";
import { PLATFORMS, startTeam } from "../../support/team.js";

const TRIAL = "/quorum admin trial beta";
const questions = (count) => Array.from({ length: count }, (_, n) => `Is plan ${n} wise, or not?`);
const attachment = (name, lines) => ({ name, mediaType: "text/plain", bytes: Buffer.from(lines.join("\n")) });
const CSV = attachment("set.csv", ["id;question", ...questions(10).map((text, n) => `${n};${text}`)]);

const files = new FileReader();
afterAll(() => files.stop());

/** Makes the trial command only read its file, and returns the list of what it has read. */
function recordReads() {
  const reads = [];
  const spy = vi.spyOn(trialCommand, "run").mockImplementation(async (ctx, options) => {
    reads.push({
      model: options.text("model"),
      judge: options.text("judge"),
      ...(await readQuestionFile(ctx)),
    });
    return undefined;
  });
  onTestFinished(() => spy.mockRestore());
  return reads;
}

test.each(PLATFORMS)("on %s, a file that is attached to a mention reaches the command", async (platform) => {
  const [team, reads] = [await startTeam(platform), recordReads()];
  await team.ask(TRIAL, { user: team.admin, files: [CSV] });
  expect(reads).toEqual([
    {
      model: "beta",
      name: "set.csv",
      fileId: expect.any(String),
      questions: questions(10),
      notes: ["`set.csv`: the questions are from the column `question`."],
    },
  ]);
  expect(team.models.requests).toEqual([]);
});

test("on Discord, so does the command's `file` option", async () => {
  const [{ chat, admin, channel, send }, reads] = [await startTeam("discord"), recordReads()];
  await send(() => chat.command({ user: admin, channel, line: TRIAL, file: CSV }));
  await send(() => chat.command({ user: admin, channel, line: TRIAL }));
  expect(reads.map((read) => read.questions)).toEqual([questions(10), undefined]);
});

describe("a typed path", () => {
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = new ConsolePlatform({
    input: Readable.from([]),
    output,
    errorOutput: output,
    session: {},
  });
  const type = (line, platform = terminal) =>
    dispatchRequest(
      {
        request: { type: "command", line },
        platform,
        services: { files },
        isAdmin: async () => true,
        countTowardRateLimit: async () => {},
      },
      new CommandParser(COMMANDS, ""),
    );

  test.each([
    (path) => `${path} --judge gamma`,
    (path) => `--judge gamma "${path}"`,
    (path) => `${path.replaceAll(" ", "\\ ")} --judge gamma`,
  ])("is read in the console, as in %s", async (spell) => {
    const [folder, reads] = [await mkdtemp(join(SCRATCH, "quorum-")), recordReads()];
    onTestFinished(() => rm(folder, { recursive: true }));
    await writeFile(join(folder, "my set.csv"), CSV.bytes);
    await type(`${TRIAL} ${spell(join(folder, "my set.csv"))}`);
    expect(reads).toMatchObject([
      { model: "beta", judge: "gamma", name: "my set.csv", questions: questions(10) },
    ]);
  });

  test("is refused if no file is there", async () => {
    await expect(type(`${TRIAL} ./absent.csv`)).rejects.toThrow(/There is no file at `.*absent\.csv`/);
  });

  test("means nothing in a chat", async () => {
    await expect(type(`${TRIAL} ./package.json`, {})).rejects.toThrow("I did not expect `./package.json`");
  });
});

describe("a file is refused", () => {
  const download = vi.fn(async ({ bytes }) => bytes);
  const read = (attached, gaps = []) =>
    readQuestionFile({
      request: {
        type: "message",
        files: attached.map((file) => ({ size: file.bytes.length, ...file })),
        gaps,
      },
      platform: { download },
      services: { files },
    });

  test.each([
    [questions(9), "`q.txt`: it has 9 different questions, and a trial takes 10 to 200."],
    [questions(201), "it has 201 different questions"],
    [[], "it has 0 different questions"],
    [[...questions(10), "Why? ".repeat(20_001)], "question 11 is over the limit of 100,000 characters."],
    [["ID3\x03"], "it is not plain text, CSV, XLSX or JSONL"],
  ])("for what it holds (%#)", async (lines, sentence) => {
    await expect(read([attachment("q.txt", lines)])).rejects.toThrow(sentence);
  });

  test("but not at the limit of 200 questions", async () => {
    expect((await read([attachment("q.txt", questions(200))])).questions).toHaveLength(200);
  });

  test("before any download if it is too large, not alone, or out of reach", async () => {
    download.mockClear();
    await expect(read([{ ...CSV, size: 11 * 2 ** 20 }])).rejects.toThrow("over the limit of 10 MB");
    await expect(read([CSV, CSV])).rejects.toThrow("one file of questions, and you attached 2");
    await expect(read([], [{ what: "Set", why: "it is not stored in Slack" }])).rejects.toThrow(
      "`Set`: it is not stored in Slack.",
    );
    expect(download).not.toHaveBeenCalled();
  });
});
