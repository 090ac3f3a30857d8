import { createHash } from "node:crypto";
import { gzipSync } from "node:zlib";
import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { decodeText } from "../../src/support/decode-text.js";

test("a legacy encoding is detected, and named as a guess", () => {
  const text = "It’s a “draft” — the crème brûlée takes 5 € à la carte…\n";
  expect(decodeText(iconv.encode(text.replace("\n", "\r\n"), "cp1252"))).toEqual({
    text,
    guessedEncoding: "Windows-1252",
  });
});

test("a declared charset wins, and is no guess", () => {
  expect(decodeText(iconv.encode("Łódź", "iso-8859-2"), { charset: "ISO-8859-2" })).toEqual({ text: "Łódź" });
  expect(decodeText(Buffer.from("é"), { charset: "windows-1252" })).toEqual({ text: "Ã©" });
  expect(decodeText(Buffer.from("\x935 \x80\x94", "latin1"), { charset: "latin1" })).toEqual({
    text: "“5 €”",
  });
});

test("a declared charset wins over a file signature, but makes no binary file text", () => {
  const text = "BMI;Größe\n22;180\n";
  expect(decodeText(iconv.encode(text, "cp1252"), { charset: "windows-1252" })).toEqual({ text });
  expect(decodeText(gzipSync("some text"), { charset: "utf-8" })).toBeNull();
});

test.each(["binary", "base64", "hex"])("%s is no charset", (charset) => {
  expect(decodeText(Buffer.from("déjà"), { charset })).toEqual({ text: "déjà" });
});

test("a byte-order mark outranks a declared charset, and an unknown charset is ignored", () => {
  expect(decodeText(Buffer.from("\uFEFFdéjà"), { charset: "latin1" })).toEqual({ text: "déjà" });
  expect(decodeText(Buffer.from("\uFEFFdéjà", "utf16le"), { charset: "utf-8" })).toEqual({ text: "déjà" });
  expect(decodeText(Buffer.from("déjà"), { charset: "no-such" })).toEqual({ text: "déjà" });
});

test.each(["BMI,age\n22,30\n", "MZ,Mozambique\n", "ID3 tags\n"])(
  "%j is text, not a file signature",
  (text) => {
    expect(decodeText(Buffer.from(text))).toEqual({ text });
  },
);

test("UTF-8 that was cut inside a character stays UTF-8", () => {
  expect(decodeText(Buffer.from("déjà vu é").subarray(0, -1))).toEqual({ text: "déjà vu \uFFFD" });
});

test("binary files are not text", () => {
  const noise = (seed) => createHash("shake256", { outputLength: 512 }).update(String(seed)).digest();
  const binaries = [
    Buffer.from("89504e470d0a1a0a0000000d49484452", "hex"),
    gzipSync("some text"),
    Buffer.alloc(64),
    new Uint8Array(Float32Array.from({ length: 200 }, (_, index) => Math.sin(index)).buffer),
    ...Array.from({ length: 200 }, (_, seed) => noise(seed)),
  ];
  for (const bytes of binaries) expect(decodeText(bytes)).toBeNull();
});
