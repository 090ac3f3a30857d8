import { expect, test } from "vitest";
import { ballotView, describeVotes } from "../../../src/features/comparison/ballot-view.js";

const entrant = (letter, status = "complete") => ({ letter, modelId: `lab:${letter.toLowerCase()}`, status });
const comparison = (fields = {}) => ({
  entrants: [entrant("A"), entrant("B")],
  merge: "none",
  votes: [],
  blind: false,
  revealed: false,
  ...fields,
});
const render = (fields) =>
  ballotView(comparison(fields), { button: (action, _, choice) => choice ?? action });
const votes = ["B", "tie", "B"].map((choice) => ({ choice }));

test("votes are shown by choice", () => {
  expect(describeVotes(comparison({ votes }))).toBe("3 votes: B 2, Tie 1");
});

test("a blind comparison shows only the number of votes until Reveal", () => {
  expect(describeVotes(comparison({ votes, blind: true }))).toBe("3 votes");
  expect(describeVotes(comparison({ votes, blind: true, revealed: true }))).toBe("3 votes: B 2, Tie 1");
});

test("only complete answers can be voted for", () => {
  const { buttons } = render({ entrants: [entrant("A"), entrant("B", "error"), entrant("C")] });
  expect(buttons.slice(0, 4)).toEqual(["A", "C", "tie", "none"]);
});

test("with one complete answer there is no ballot, except that a blind comparison keeps Reveal", () => {
  const entrants = [entrant("A"), entrant("B", "error")];
  expect(render({ entrants })).toBeNull();
  expect(render({ entrants, blind: true }).buttons).toEqual(["reveal"]);
});

test("Reveal names the models and removes the vote buttons", () => {
  const { body, buttons } = render({ blind: true, revealed: true });
  expect(body).toBe("The vote is closed. A is `lab:a`, B is `lab:b`.");
  expect(buttons).toEqual(["consolidate", "consolidateNew", "differences", "judge", "sideBySide"]);
});

test.each(["planned", "complete"])("Consolidate is not offered when a merge is %s", (merge) => {
  expect(render({ merge }).buttons).not.toContain("consolidate");
});

test("pictures cannot be merged or judged", () => {
  expect(render({ images: true }).buttons).toEqual(["A", "B", "tie", "none", "sideBySide"]);
});
