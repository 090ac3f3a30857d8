import { describe, expect, test } from "vitest";
import { applyRemovalsToMergePrompt } from "../../../src/features/conversations/merge-prompt-copies.js";
import { titleRepeatsRemovedText } from "../../../src/features/conversations/titles.js";

const deleted = (sourceId, text) => ({ sourceId, text, isDeleted: true, files: [] });

describe("a merge's prompt", () => {
  const text =
    "[Question]\nWho?\n\n[Answer A]\nI am [hidden].\n\n[Answer B]\nNobody.\n\n[End of the answers]\n";
  const withoutA = text.replace("I am [hidden].", "(Deleted.)");

  test("loses the copy that names the deleted message, whatever either says", () => {
    const start = text.indexOf("I am");
    const prompt = { text, copies: [{ sourceIds: ["a"], start, end: start + 14 }] };
    expect(applyRemovalsToMergePrompt(prompt, [deleted("a", "Written anew.")])).toEqual({
      text: withoutA,
      copies: [],
    });
    expect(applyRemovalsToMergePrompt(prompt, [deleted("other", "I am [hidden].")])).toEqual(prompt);
  });

  test("that names no sources loses the copy that reads like the deleted message, masked or not", () => {
    expect(applyRemovalsToMergePrompt({ text }, [deleted("a", "I am Claude.")]).text).toBe(withoutA);
    expect(applyRemovalsToMergePrompt({ text }, [deleted("q", "Who?")]).text).toBe(
      text.replace("Who?", "(Deleted.)"),
    );
    expect(applyRemovalsToMergePrompt({ text }, [deleted("other", "Somebody.")]).text).toBe(text);
  });
});

describe("a title", () => {
  const titled = { title: "Plan a picnic (continued)", titleSourceIds: ["first"] };

  test("goes with its source, and not with another message that has the same words", () => {
    expect(titleRepeatsRemovedText(titled, deleted("first", "Anything"))).toBe(true);
    expect(titleRepeatsRemovedText(titled, deleted("second", "Plan a picnic"))).toBe(false);
  });

  test("stays when an edit only adds to its source", () => {
    const edit = { sourceId: "first", text: "Plan a picnic", files: [] };
    expect(titleRepeatsRemovedText(titled, { ...edit, extendedText: "Plan a picnic for six" })).toBe(false);
    expect(titleRepeatsRemovedText(titled, edit)).toBe(true);
  });

  test("that names no sources goes with any message that it could have been made from", () => {
    expect(titleRepeatsRemovedText({ title: titled.title }, deleted("any", "Plan a picnic"))).toBe(true);
    expect(titleRepeatsRemovedText({ title: titled.title }, deleted("any", "Plan a trip"))).toBe(false);
  });
});
