import { createHash } from "node:crypto";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { decodeText } from "../../src/support/decode-text.js";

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
