import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";

function lint(folder, library) {
  const root = mkdtempSync(join(tmpdir(), "quorum-lint-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  copyFileSync("biome.json", join(root, "biome.json"));
  mkdirSync(join(root, folder), { recursive: true });
  writeFileSync(
    join(root, folder, "file.ts"),
    `import * as library from "${library}";\n\nexport default library;\n`,
  );
  const biome = resolve("node_modules/@biomejs/biome/bin/biome");
  return spawnSync(process.execPath, [biome, "lint", "--vcs-enabled=false", "src"], {
    cwd: root,
    encoding: "utf8",
  });
}

test.each([
  ["@slack/bolt", "src/platforms/slack", "src/platforms/discord"],
  ["discord.js", "src/platforms/discord", "src/commands"],
  ["agenda", "src/jobs", "src/work"],
  ["@ai-sdk/openai", "src/llm", "src/jobs"],
])("lint allows %s in %s and refuses it in %s", (library, home, elsewhere) => {
  expect(lint(home, library).status).toBe(0);
  expect(lint(elsewhere, library).stderr).toContain("noRestrictedImports");
});
