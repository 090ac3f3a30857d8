import { expect, test } from "vitest";
import { EditBudget } from "../../src/delivery/edit-budget.js";
import { RateLimiter } from "../../src/delivery/rate-limiter.js";
import { slackRateLimiter, threadIn, useUp } from "./fixtures.js";

const place = threadIn();

/** The budget of a Slack workspace, which has 50 edits a minute. */
async function budgetWith({ used = 0, streaming = 0, comparisons = 0 }, limiter = slackRateLimiter()) {
  await useUp(limiter, "edit", used);
  const now = Date.now();
  const budget = new EditBudget(limiter, now);
  for (let count = 0; count < streaming; count++) budget.reserveFinalEdit(place);
  for (let count = 0; count < comparisons; count++) budget.expectComparison(place);
  return { budget, isDueAfter: (ms) => budget.isDue(place, now - ms) };
}

test.each([
  [{ used: 44 }, true],
  [{ used: 45 }, false],
  [{ streaming: 44 }, true],
  [{ streaming: 45 }, false],
  [{ used: 37, comparisons: 1 }, true],
  [{ used: 38, comparisons: 1 }, false],
])(
  "streaming leaves a tenth of the edits, one for each final text and seven for each comparison: %o",
  async (state, expected) => {
    expect((await budgetWith(state)).budget.mayStream(place)).toBe(expected);
  },
);

test("comparisons never reserve more than four fifths of the edits", async () => {
  expect((await budgetWith({ used: 9, comparisons: 20 })).budget.mayStream(place)).toBe(true);
  expect((await budgetWith({ used: 10, comparisons: 20 })).budget.mayStream(place)).toBe(false);
});

test.each([
  [9, ["firstWords", "collapse", "immediateVote"]],
  [10, ["firstWords", "collapse"]],
  [35, ["firstWords"]],
  [45, []],
])("with %i edits used, the optional edits that remain are %o", async (used, expected) => {
  const { budget } = await budgetWith({ used });
  const purposes = ["firstWords", "collapse", "immediateVote"];
  expect(purposes.filter((purpose) => budget.allows(purpose, place))).toEqual(expected);
});

test("first words do not take an edit that a final text needs", async () => {
  expect((await budgetWith({ used: 40, streaming: 5 })).budget.allows("firstWords", place)).toBe(false);
});

test("a lone answer is edited once a second", async () => {
  const { isDueAfter } = await budgetWith({ streaming: 1 });
  expect([isDueAfter(999), isDueAfter(1000)]).toEqual([false, true]);
});

test("the interval grows with the number of answers and with the edits already used", async () => {
  // Ten answers can each have an edit every 12 s for ever. With 35 of 50 edits spare, they wait 30% of that.
  const fresh = await budgetWith({ streaming: 10 });
  expect([fresh.isDueAfter(3500), fresh.isDueAfter(3700)]).toEqual([false, true]);
  const busy = await budgetWith({ streaming: 10, used: 25 });
  expect([busy.isDueAfter(9500), busy.isDueAfter(9700)]).toEqual([false, true]);
});

test("a limit that refills within seconds is not rationed", async () => {
  const edit = [{ name: "edit", per: "thread", limit: 5, windowMs: 5000 }];
  const { budget } = await budgetWith({ used: 4, streaming: 6 }, new RateLimiter({ edit }, 1, () => {}));
  expect(budget.mayStream(place)).toBe(true);
  expect(budget.allows("immediateVote", place)).toBe(true);
});
