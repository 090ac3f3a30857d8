import { expect, test } from "vitest";
import { checkParts, paragraphsOf } from "../../scripts/chaos/answers.js";
import { runChaos } from "../../scripts/chaos/run.js";

test("a short chaos run loses nothing, doubles nothing and leaves nothing stuck", {
  timeout: 240_000,
}, async () => {
  const report = await runChaos({ seed: 7, requests: 50, outageMs: 3000, electionMs: 2000 });
  expect(report).toMatchObject({
    lost: [],
    duplicated: [],
    stuck: [],
    violations: [],
    faults: { "primary kill": 1 },
  });
  expect(report.stored).toBeGreaterThanOrEqual(50);
  expect(report.verdicts).toBeGreaterThan(0);
  expect(report.toolCalls.read).toBeGreaterThan(0);
  expect(report.pictures).toBeGreaterThan(0);
  expect(report.inParts).toBeGreaterThan(0);
});

test.for([
  ["whole", "a0 a1 a2", 0, 0],
  ["missing a part", "a0 a2", 1, 0],
  ["out of order", "a1 a0 a2", 1, 0],
  ["with a part twice", "a0 a1 a1 a2", 0, 1],
  ["with a part of an earlier call", "a0 b1 a2", 1, 1],
])("the audit judges an answer %s", ([, order, lost, duplicated]) => {
  const scenario = { marker: "case-1-", paragraphs: 3 };
  const written = { a: paragraphsOf(scenario, 2), b: paragraphsOf(scenario, 1) };
  const shown = order.split(" ").map(([call, n]) => {
    const body = written[call][n];
    return { heading: "", body, text: body, notes: n === "2" ? ["footer"] : [], buttons: [] };
  });
  const found = checkParts(scenario, shown, [{ last: shown.at(-1), whole: true }]);
  expect([found.lost.length, found.duplicated.length]).toEqual([lost, duplicated]);
});
