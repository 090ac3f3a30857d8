import { describe, expect, test } from "vitest";
import { approvalView } from "../../../src/features/tools/approval.js";
import { answer } from "../context/fixtures.js";

const cardFor = (input) =>
  approvalView(
    answer(1, ""),
    { id: "call", tool: "create_ticket", input: JSON.stringify(input), until: new Date(0) },
    { button: (...parts) => parts.join(" ") },
  );

describe("an approval card", () => {
  test("shows the whole of the arguments, with buttons for that one call", () => {
    expect(cardFor({ title: "Fix it" })).toMatchObject({
      heading: "Allow create_ticket?",
      body: '```json\n{\n  "title": "Fix it"\n}\n```',
      buttons: ["allow a1 call", "deny a1 call"],
    });
  });

  test.each([
    ["a zero-width space", "\u200b", "\\u200b"],
    ["a right-to-left override", "\u202e", "\\u202e"],
    ["a backtick", "`", "\\u0060"],
    ["an invisible tag character", "\u{e0041}", "\\udb40\\udc41"],
  ])("shows %s as an escape", (_, character, escaped) => {
    expect(cardFor({ title: character }).body).toContain(`"title": "${escaped}"`);
  });
});
