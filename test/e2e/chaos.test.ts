import { expect, test } from "vitest";
import { runChaos } from "../../scripts/chaos/run.js";

test("a short chaos run loses nothing, doubles nothing and leaves nothing stuck", {
  timeout: 240_000,
}, async () => {
  const report = await runChaos({ seed: 7, requests: 50, outageMs: 3000 });
  expect(report).toMatchObject({
    lost: [],
    duplicated: [],
    stuck: [],
    violations: [],
    faults: { "database kill": 1 },
  });
  expect(report.stored).toBeGreaterThanOrEqual(50);
});
