import { expect, test } from "vitest";
import { checkParts, paragraphsOf } from "../../scripts/chaos/answers.js";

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
