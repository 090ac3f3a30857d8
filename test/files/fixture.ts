import { readFileSync } from "node:fs";
import { strFromU8, strToU8, unzipSync, zipSync } from "fflate";

export const fixture = (name) => readFileSync(new URL(`../fixtures/files/${name}`, import.meta.url));

/** An office fixture, by its name or as bytes, with one part rewritten or added. */
export function edited(file, part, edit) {
  const parts = unzipSync(typeof file === "string" ? fixture(file) : file);
  return Buffer.from(
    zipSync({ ...parts, [part]: strToU8(edit(strFromU8(parts[part] ?? new Uint8Array()))) }),
  );
}

export const htmlMail = (html) => Buffer.from(`Subject: S\nContent-Type: text/html\n\n${html}`);
