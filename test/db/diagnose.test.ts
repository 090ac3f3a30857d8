import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { loadConfig } from "../../src/config/config.js";
import { describeDatabase } from "../../src/db/diagnose.js";
import { lockFolder } from "../../src/db/embedded/lock.js";
import { writeServerState } from "../../src/db/embedded/state.js";
import { isOutOfSupport } from "../../src/db/end-of-life.js";
import { freshDatabaseUri } from "../support/mongo.js";
import { SCRATCH } from "../support/scratch.js";

test.for([
  ["5.0.31", "2026-12-01", true],
  ["6.0.5", "2026-12-01", true],
  ["7.0.34", "2027-08-31", false],
  ["7.0.34", "2027-09-01", true],
  ["7.3.4", "2026-12-01", true],
  ["8.0.23", "2026-12-01", false],
  ["8.2.12", "2026-12-01", true],
  ["8.3.7", "2026-12-01", false],
  ["10.0.1", "2026-12-01", false],
])("MongoDB %s on %s is out of support: %s", ([version, day, expected]) => {
  expect(isOutOfSupport(version, new Date(day))).toBe(expected);
});

test("doctor gives the way up once the server's support has ended, and not before", async () => {
  const config = loadConfig({ MONGODB_URI: freshDatabaseUri() });
  onTestFinished(() => void vi.useRealTimers());
  vi.useFakeTimers({ toFake: ["Date"], now: new Date("2025-01-01") });
  const current = await describeDatabase(config);
  expect(current).toMatch(/^MongoDB [\d.]+$/);
  vi.setSystemTime(new Date("2030-01-01"));
  if (/^MongoDB [678]\.0\./.test(current))
    expect(await describeDatabase(config)).toMatch(/out of support.*quorum backup.*into a current server/);
});

test("it says so of a folder that a running Quorum is using, too", async () => {
  const dataDir = realpathSync(mkdtempSync(join(SCRATCH, "quorum-doctor-")));
  onTestFinished(() => rmSync(dataDir, { recursive: true }));
  mkdirSync(join(dataDir, "mongodb"));
  writeFileSync(join(dataDir, "mongodb", "WiredTiger"), "");
  await writeServerState(dataDir, { password: "p", series: "6.0", port: 1 });
  onTestFinished(await lockFolder(dataDir));
  expect(await describeDatabase(loadConfig({ DATA_DIR: dataDir }))).toMatch(
    /running Quorum.*MongoDB 6\.0, which is out of support.*into a new DATA_DIR/,
  );
});
