import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { listFiles, listPages } from "../../scripts/docs/pages.js";
import { TABLES, withCurrentTables } from "../../scripts/docs/tables.js";
import { BUTTONS } from "../../src/commands/buttons.js";
import { LIMITS } from "../../src/domain/limits.js";
import { BOT_PERMISSIONS } from "../../src/platforms/discord/permissions.js";
import { VERSION } from "../../src/support/version.js";

const read = (path) => readFileSync(path, "utf8");
const manual = listPages().map(read).join("\n");

test.each(listPages())(
  "the tables of %s are as the code declares them (`npm run docs` updates them)",
  (page) => {
    expect(read(page)).toBe(withCurrentTables(read(page)));
  },
);

test("each generated table stands in the manual once", () => {
  const names = [...manual.matchAll(/^<!-- generated: (.+) -->$/gm)].map(([, name]) => name);
  expect(names.sort()).toEqual(Object.keys(TABLES).sort());
});

test("a button whose label varies says which labels to list", () => {
  const lacking = BUTTONS.filter(
    ({ label, exampleArguments }) => typeof label !== "string" && !exampleArguments,
  );
  expect(lacking.map(({ action }) => action)).toEqual([]);
});

test("the reference has a row for every limit, and names every Discord permission", () => {
  const rows = read("scripts/docs/limits.ts");
  expect(Object.keys(LIMITS).filter((name) => !new RegExp(`LIMITS\\.${name}\\b`).test(rows))).toEqual([]);
  for (const name of Object.keys(BOT_PERMISSIONS)) expect(read("docs/reference/discord.md")).toContain(name);
});

test("the troubleshooting page quotes only messages that Quorum has", () => {
  const source = listFiles("src").map(read).join("\n");
  const quotes = [...read("docs/guide/troubleshooting.md").matchAll(/“(.+?)”/g)].map(([, quote]) => quote);
  expect(quotes.length).toBeGreaterThan(0);
  expect(quotes.filter((quote) => !source.includes(quote))).toEqual([]);
});

test("the guide has at most 6,000 words", () => {
  expect(listFiles("docs/guide").map(read).join("\n").match(/\S+/g).length).toBeLessThanOrEqual(6000);
});

test("the changelog begins with this version, and the tarball's name in the reference has it", () => {
  expect(/^## (.+)/m.exec(read("CHANGELOG.md"))[1]).toBe(VERSION);
  expect(read("docs/reference/installation.md")).toContain(`quorum-bot-${VERSION}.tgz`);
});
