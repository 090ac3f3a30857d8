import { expect, test } from "vitest";
import { REPLY_CUT_MARKER } from "../../../src/engine/generate-completion.js";
import { parseItems, withCitations } from "../../../src/features/digest/items.js";

test("points are read under their headings, however a model writes those", () => {
  const reply = [
    "### Decisions",
    "- Ship on Friday [m2, m3].",
    "**Open questions:** Who pays? (m1)",
    "2. Is 3 (or 4) enough? [2]",
    "---",
    "## Other",
    "None.",
    "* Lunch [m1][m99]",
  ].join("\n");
  expect(parseItems(reply, 3).items).toEqual([
    { section: "Decisions", text: "Ship on Friday.", cited: [1, 2] },
    { section: "Open questions", text: "Who pays?", cited: [0] },
    { section: "Open questions", text: "Is 3 (or 4) enough?", cited: [1] },
    { section: "Also discussed", text: "Lunch", cited: [0] },
  ]);
});

test.each([
  ["See [the plan](https://evil.example/a) [m1]", "See the plan"],
  ["See https://evil.example/a?b=1, then www.evil.example. [m1]", "See (link), then (link)."],
  ["See <https://evil.example|this> [m1](https://evil.example)", "See (link)"],
  ["Open evil.example/login in src/app.ts [m1]", "Open (link) in src/app.ts"],
  [
    "Use Node.js/TypeScript, vue.js/vite or ASP.NET/C# [m1]",
    "Use Node.js/TypeScript, vue.js/vite or ASP.NET/C#",
  ],
  ["[ m1 ]Ship it", "Ship it"],
  ["Fix items[2] [1]", "Fix items[2]"],
  ["**Run** `npm test` [m1]", "Run npm test"],
])("%s keeps no link or markup", (line, text) => {
  expect(parseItems(line, 1).items).toEqual([{ section: "Also discussed", text, cited: [0] }]);
});

test("a point without a citation gets the message that it matches, or is left out", async () => {
  const { items } = parseItems("- They chose Postgres\n- Unicorns fly\n- 会議は金曜日", 3);
  const cited = await withCitations(items, ["Lunch at noon", "We go with Postgres", "会議は金曜日です"]);
  expect(cited.map((item) => item.cited)).toEqual([[1], [2]]);
});

test("a section counts as empty only if the model named it, in whatever words", () => {
  const reply =
    "Here is the digest:\n## Key decisions\n- Postgres [m1]\n**Unanswered questions**\nNone.\n## Sonstiges\n- Lunch [m1]";
  const { items, emptySections } = parseItems(reply, 1);
  expect(items.map(({ section, text }) => `${section}: ${text}`)).toEqual([
    "Decisions: Postgres",
    "Also discussed: Lunch",
  ]);
  expect(emptySections).toEqual(["Open questions"]);
  expect(parseItems("- Postgres [m1]", 1).emptySections).toEqual([]);
});

test.each(["The team agreed on the following:", "**Billing**", "#### Billing"])(
  "%s stays within its section",
  (line) => {
    expect(parseItems(`## Decisions\n${line}\n- Postgres [m1]`, 1)).toEqual({
      items: [{ section: "Decisions", text: "Postgres", cited: [0] }],
      emptySections: [],
    });
  },
);

test.each([
  "### Decisions\n- Ship [m1]\n### Open questions",
  "### Decisions\n- Ship [m1]\n### Open questions\n- We will not",
])("a reply that was cut off loses its last line, and calls no unfinished section empty: %j", (reply) => {
  expect(parseItems(reply + REPLY_CUT_MARKER, 1)).toEqual({
    items: [{ section: "Decisions", text: "Ship", cited: [0] }],
    emptySections: [],
  });
});
