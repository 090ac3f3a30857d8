import { expect, test } from "vitest";
import { deriveMergeId } from "../../../src/features/comparison/consolidate.js";

const mergeId = (fields = {}, id = "lab:a") =>
  deriveMergeId({ groupId: "comparison", sameThread: true, ...fields }, { id });

test("naming the default style, or changing the case of the instructions, asks for the same merge", () => {
  expect(mergeId({ style: "merge" })).toBe(mergeId());
  expect(mergeId({ instructions: "As a Table" })).toBe(mergeId({ instructions: "as a table" }));
});

test("another model, thread, style, base answer or instruction asks for another merge", () => {
  const ids = [
    mergeId(),
    mergeId({}, "lab:b"),
    mergeId({ sameThread: false }),
    mergeId({ style: "differences" }),
    mergeId({ style: "best", base: "A" }),
    mergeId({ style: "best", base: "B" }),
    mergeId({ instructions: "as a table" }),
  ];
  expect(new Set(ids).size).toBe(7);
});
