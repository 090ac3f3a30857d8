import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterAll, expect, test } from "vitest";
import { readEnvFile } from "../../src/config/env-file.js";
import { decodeText } from "../../src/support/decode-text.js";
import { SetupError } from "../../src/support/errors.js";

const folder = mkdtempSync(join(tmpdir(), "quorum-env-"));
afterAll(() => rmSync(folder, { recursive: true }));

const UNICODE = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-8 with a mark": (text) => Buffer.from(`\uFEFF${text}`),
  "UTF-16 LE": (text) => Buffer.from(text, "utf16le"),
  "UTF-16 LE with a mark": (text) => Buffer.from(`\uFEFF${text}`, "utf16le"),
  "UTF-16 BE": (text) => Buffer.from(text, "utf16le").swap16(),
  "UTF-16 BE with a mark": (text) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16(),
};

function envFile(bytes) {
  writeFileSync(join(folder, ".env"), bytes);
  return join(folder, ".env");
}

test.each(Object.entries(UNICODE))("reads %s, with any line ends", (_name, encode) => {
  const texts = [
    "",
    "PORT=1",
    "café “5 €”\nŒuvre 🙂\n",
    "一二三，你好世界。\n第二行\n",
    "Привет, мир",
    "\x1b[1mok\x1b[0m\t1 of 12 tests passed in the first run\n",
  ];
  for (const lineEnd of ["\n", "\r\n", "\r"]) {
    for (const text of texts) expect(decodeText(encode(text.replaceAll("\n", lineEnd)))).toEqual({ text });
    const path = envFile(encode(["PORT=1", "# a note", 'DATA_DIR = "données" ', ""].join(lineEnd)));
    expect(readEnvFile(path)).toEqual({ PORT: "1", DATA_DIR: "données" });
  }
});

test("reads a legacy encoding, and warns that it is a guess", () => {
  const warnings = [];
  const path = envFile(Buffer.from('PORT=1\r\nDATA_DIR="données"\r\n', "latin1"));
  expect(readEnvFile(path, (warning) => warnings.push(warning))).toEqual({ PORT: "1", DATA_DIR: "données" });
  expect(warnings).toEqual([expect.stringMatching(/is read as \S+, which is a guess/)]);
});

test("warns of each line that sets nothing, without quoting it", () => {
  const lines = [
    "# A note",
    "OPENAI_KEY=sk-1",
    "set PORT=1",
    "sk-2",
    "",
    "export PORT=2",
    "MONGO_PASSWORD=3",
    "MONGO_VERSION=7.0",
    "COLOUR_OF_THE_SKY=4",
  ];
  const warnings = [];
  const path = envFile(lines.join("\r\n"));
  expect(readEnvFile(path, (warning) => warnings.push(warning.replace(path, "")))).toMatchObject({
    PORT: "2",
  });
  expect(warnings).toEqual([
    ", line 2, is ignored: there is no such setting. Did you mean OPENAI_API_KEY?",
    ", line 3, is ignored: write it as NAME=value.",
    ", line 4, is ignored: write it as NAME=value.",
    ", line 9, is ignored: there is no such setting.",
  ]);
  readEnvFile(".env.example", (warning) => expect.fail(warning));
});

test("a missing .env is empty, and an unreadable one is named", () => {
  expect(readEnvFile(join(folder, "missing"))).toEqual({});
  expect(() => readEnvFile(folder)).toThrow(SetupError);
  expect(() => readEnvFile(envFile(gzipSync("PORT=1")))).toThrow(/\.env is not a text file/);
});
