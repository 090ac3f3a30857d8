import { createHash } from "node:crypto";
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
    "a",
    "café “5 €”\nŒuvre 🙂\n",
    "一二三，你好世界。\n第二行\n",
    "Привет, мир",
    "\x1b[1mok\x1b[0m\t1\n",
  ];
  for (const lineEnd of ["\n", "\r\n", "\r"]) {
    for (const text of texts) expect(decodeText(encode(text.replaceAll("\n", lineEnd)))).toBe(text);
    const path = envFile(encode(["PORT=1", "# a note", 'DATA_DIR = "données" ', ""].join(lineEnd)));
    expect(readEnvFile(path)).toEqual({ PORT: "1", DATA_DIR: "données" });
  }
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
    ", line 8, is ignored: there is no such setting.",
  ]);
  readEnvFile(".env.example", (warning) => expect.fail(warning));
});

test("reads Windows-1252, with its own characters at 0x80 to 0x9F", () => {
  expect(decodeText(Buffer.from("caf\xe9 \x935 \x80\x94 \x96 \x8c\x99\x85\x9f\r\n", "latin1"))).toBe(
    "café “5 €” – Œ™…Ÿ\n",
  );
});

test("UTF-8 that was cut inside a character stays UTF-8", () => {
  expect(decodeText(Buffer.from("déjà vu é").subarray(0, -1))).toBe("déjà vu \uFFFD");
  expect(decodeText(Buffer.concat([Buffer.from("déjà vu, "), Buffer.from("Zoë said", "latin1")]))).toBe(
    "déjà vu, Zoë said",
  );
});

test("binary files are not text", () => {
  const noise = (seed) => createHash("shake256", { outputLength: 512 }).update(String(seed)).digest();
  const binaries = [
    Buffer.from("89504e470d0a1a0a0000000d49484452", "hex"),
    gzipSync("some text"),
    Buffer.alloc(64),
    new Uint8Array(Uint16Array.from({ length: 200 }, (_, index) => index).buffer),
    ...Array.from({ length: 200 }, (_, seed) => noise(seed)),
  ];
  for (const bytes of binaries) expect(decodeText(bytes)).toBeNull();
});

test("a missing .env is empty, and an unreadable one is named", () => {
  expect(readEnvFile(join(folder, "missing"))).toEqual({});
  expect(() => readEnvFile(folder)).toThrow(SetupError);
  expect(() => readEnvFile(envFile(gzipSync("PORT=1")))).toThrow(/\.env is not a text file/);
});
