import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, posix, resolve } from "node:path";
import { beforeAll, expect, test } from "vitest";

const foldersIn = (parent) =>
  readdirSync(join("src", parent), { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => posix.join(parent, name));

const LIBRARIES = [
  ["@slack/bolt", "platforms/slack", "platforms/discord"],
  ["discord.js", "platforms/discord", "commands"],
  ["agenda", "jobs", "roles/worker"],
  ["@ai-sdk/openai", "llm", "jobs"],
  ["ai", "llm", "engine"],
  ["@modelcontextprotocol/client", "connectors", "features/tools"],
];
/** The first may import the second, and never the other way round. */
const ABOVE = [
  ["roles/gateway", "commands"],
  ["commands/admin", "features/comparison"],
  ["features/record", "features/work"],
  ["features/work", "features/compaction"],
  ["features/pictures", "features/comparison"],
  ["features/comparison", "features/routing"],
  ["features/routing", "features/ranking"],
  ["features/compaction", "features/conversations"],
  ["features/conversations", "features/tools"],
  ["features/tools", "features/context"],
  ["features/context", "features/attachments"],
  ["features/attachments", "engine"],
  ["engine", "delivery/markdown"],
  ["usage", "settings"],
  ["settings", "db/messages"],
  ["platforms/slack", "config"],
  ["config", "domain"],
  ["domain", "support"],
];
const APART = [
  ["roles/worker", "roles/gateway"],
  ["features/compaction", "features/comparison"],
  ["usage", "catalog"],
  ["db", "llm"],
  ["platforms/slack", "platforms/discord"],
];
const EVERY_FOLDER = ["", "roles", "features"]
  .flatMap(foldersIn)
  .filter((folder) => folder !== "roles" && folder !== "features");

const planted = new Map();
let reports = [];

const rulesBrokenBy = (path) =>
  reports.filter((line) => line.includes(path)).map((line) => /(\w+),file=/.exec(line)[1]);

/** Plants a file that imports only types, and returns the rules that it breaks once Biome has run. */
function plant(folder, source, name = `planted-${planted.size}`) {
  const path = `src/${folder}/${name}.ts`;
  planted.set(path, `import type { Other } from "${source}";\n\nexport type Own = Other[];\n`);
  return () => rulesBrokenBy(path);
}
const plantImport = (from, to) => plant(from, posix.relative(from, `${to}/other.js`));

beforeAll(() => {
  const root = mkdtempSync(join(tmpdir(), "quorum-lint-"));
  for (const file of ["biome.json", "package.json", "scripts/import-rules.js"])
    cpSync(file, join(root, file));
  for (const [path, content] of planted) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  const biome = resolve("node_modules/@biomejs/biome/bin/biome");
  const options = ["--vcs-enabled=false", "--reporter=github", "--max-diagnostics=none"];
  const { stdout } = spawnSync(process.execPath, [biome, "lint", ...options, "src"], {
    cwd: root,
    encoding: "utf8",
  });
  reports = stdout.split("\n");
  rmSync(root, { recursive: true });
});

function expectRules(title, broken, rules) {
  test(`lint ${title}`, () => expect(broken()).toEqual(rules));
}
const allows = (what, broken) => expectRules(`allows ${what}`, broken, []);
const refuses = (what, broken) => expectRules(`refuses ${what}`, broken, ["plugin"]);

for (const [library, home, elsewhere] of LIBRARIES) {
  allows(`${library} in ${home}`, plant(home, library));
  refuses(`${library} in ${elsewhere}`, plant(elsewhere, library));
}
for (const [upper, lower] of ABOVE) allows(`${lower} in ${upper}`, plantImport(upper, lower));
for (const [one, other] of [...ABOVE, ...APART]) refuses(`${one} in ${other}`, plantImport(other, one));
for (const [one, other] of APART) refuses(`${other} in ${one}`, plantImport(one, other));
refuses("an adapter in the port", plant("platforms", "./slack/other.js"));
refuses("a roundabout path", plant("db", "./../commands/other.js"));
refuses("any other folder in one that has no layer", plant("features/new", "../../support/other.js"));
for (const folder of EVERY_FOLDER)
  refuses(`app.ts in ${folder}`, plant(folder, posix.relative(folder, "app.js")));

const plantSource = (name, source) => {
  planted.set(`src/db/${name}.ts`, `${source}\n`);
  return () => rulesBrokenBy(`src/db/${name}.ts`);
};
refuses("a library that is loaded lazily", plantSource("lazy", 'export const loading = import("ai");'));
refuses("a layer that is exported again", plantSource("again", 'export * from "../commands/other.js";'));

planted.set("src/llm/hen.ts", 'import type { Own } from "./egg.js";\n\nexport type Other = Own[];\n');
expectRules("refuses two files that import each other", plant("llm", "./hen.js", "egg"), ["noImportCycles"]);

test("no type is imported inline, where lint would not see it", () => {
  const files = readdirSync("src", { recursive: true }).filter((file) => file.endsWith(".ts"));
  const inline = /import\("[^"]+"\)\.[A-Z]|typeof import\(/;
  expect(files.filter((file) => inline.test(readFileSync(join("src", file), "utf8")))).toEqual([]);
});
