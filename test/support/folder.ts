import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";

/** It is removed when the test ends. */
export function scratchDirectory() {
  const path = realpathSync(mkdtempSync(join(tmpdir(), "quorum-test-")));
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return path;
}
