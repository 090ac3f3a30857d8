import fc from "fast-check";
import { fromMarkdown } from "mdast-util-from-markdown";
import { gfmTableFromMarkdown } from "mdast-util-gfm-table";
import { gfmTable } from "micromark-extension-gfm-table";
import stringWidth from "string-width";
import { describe, expect, test } from "vitest";
import { splitMarkdown } from "../../../src/delivery/markdown/split.js";

// Nothing is rewritten here, so that these tests see the splitting alone.
const dialect = { code: "commonmark", headingLevels: 6, rules: true, taskLists: true, latex: true };
const slack = {
  dialect,
  maxLength: 11_500,
  maxBlocks: 40,
  table: { maxRows: 100, maxColumns: 20, maxLength: 10_000 },
  escape: (text) => text.replace(/(```[\s\S]*?```|`[^`\n]*`)|</g, (_, code) => code ?? "&lt;"),
};
const discord = {
  dialect,
  maxLength: 1_800,
  maxBlocks: Number.POSITIVE_INFINITY,
  table: null,
  escape: (text) => text.replaceAll("@", "@\u200b"),
};
const sized = (maxLength) => ({ ...discord, maxLength });
const streaming = (text, rules = discord) => splitMarkdown(text, rules, { unfinished: true });

const parse = (text) =>
  fromMarkdown(text, { extensions: [gfmTable()], mdastExtensions: [gfmTableFromMarkdown()] });
const nodes = (node, type) => [
  ...(node.type === type ? [node] : []),
  ...(node.children ?? []).flatMap((child) => nodes(child, type)),
];
const find = (parts, type) => parts.flatMap((part) => nodes(parse(part), type));
const range = (length, make) => Array.from({ length }, (_, index) => make(index));
const table = (header, rows) =>
  [header, header.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");
const letters = (text) => text.match(/[\p{L}\p{N}\p{Extended_Pictographic}]/gu) ?? [];

function expectValid(parts, rules) {
  for (const part of parts) {
    expect(part.trim()).not.toBe("");
    expect(part).not.toMatch(/\p{Surrogate}/u);
    expect(rules.escape(part).length).toBeLessThanOrEqual(rules.maxLength);
    const tree = parse(part);
    expect(tree.children.length, part).toBeLessThanOrEqual(rules.maxBlocks);
    const tables = nodes(tree, "table");
    expect(tables.length, part).toBeLessThanOrEqual(rules.table ? 1 : 0);
    for (const { children } of tables) {
      expect(children.length).toBeLessThanOrEqual(rules.table.maxRows);
      expect(children[0].children.length).toBeLessThanOrEqual(rules.table.maxColumns);
    }
    for (const { position } of nodes(tree, "code")) {
      const source = part.slice(position.start.offset, position.end.offset);
      const fence = /^(?:`{3,}|~{3,})/.exec(source)?.[0];
      if (fence) expect(source, part).toMatch(new RegExp(`\\n[> ]*${fence}$`));
    }
  }
}

/**
 * Repeated headers and languages add text, so the original has to be a subsequence of the parts. Records
 * spread a table's header among its values, so headers only have to be there.
 */
function expectNothingLost(text, parts) {
  const shown = new Set(letters(parts.join("")));
  expect(letters(text).filter((letter) => !shown.has(letter))).toEqual([]);
  const wanted = letters(text.replace(/[^\n]*\n(?=[> \t]*\| ?-)/g, ""));
  let found = 0;
  for (const letter of letters(parts.join(""))) if (letter === wanted[found]) found += 1;
  expect(wanted.slice(found, found + 40).join("")).toBe("");
}

describe("prose", () => {
  test("blank text gives no parts, and short text is left as written", () => {
    expect(splitMarkdown(" \n\t\n", slack)).toEqual([]);
    const text = "# Plan\n\n1. Run:\n   ```sh\n   a < b && c\n   ```\n2. Rest\n\n> Done";
    expect(splitMarkdown(text, slack)).toEqual([text]);
    expect(splitMarkdown(`\ufeff${text.replaceAll("\n", "\r\n")}`, slack)).toEqual([text]);
  });

  test("prefers the end of a block, then of a sentence", () => {
    const sentences = "One short sentence here. ".repeat(3).trim();
    expect(splitMarkdown(`${sentences}\n\n${sentences}`, sized(100))).toEqual([sentences, sentences]);
    expect(splitMarkdown(`${sentences} ${sentences}`, sized(90))).toEqual([sentences, sentences]);
  });

  test.each(["## Next", "**Next**"])("%s stays with its text", (heading) => {
    const parts = splitMarkdown(`${"word ".repeat(17)}\n\n${heading}\n\nSomething more to say.`, sized(100));
    expect(parts[1]).toBe(`${heading}\n\nSomething more to say.`);
  });

  test.each([
    "[the long guide](https://example.com/a_(b))",
    "`a < b && c`",
    "👨‍👩‍👧‍👦",
    "🇯🇵",
    "**very bold**",
  ])("never cuts %s", (span) => {
    for (let length = 30; length < 62; length += 1) {
      const parts = splitMarkdown(`${"字".repeat(length)}${span}${"字".repeat(40)}`, sized(60));
      expect(parts.filter((part) => part.includes(span))).toHaveLength(1);
    }
  });

  test.each([
    ["strong", `**${"many words ".repeat(30)}end**`],
    ["strong", "**run `a ** b` and then some more words than fit, by far**"],
    ["strong", `__${"字".repeat(150)}__`],
    ["strong", `***both* and ${"bold alone ".repeat(12)}end**`],
    ["emphasis", `_${"slanted words ".repeat(9)}https://a.example/c_`],
    ["emphasis", `*${"slanted **and bold** ".repeat(9)}end*`],
  ])("%s text that is cut is closed and opened again: %s", (type, span) => {
    for (let length = 0; length < 50; length += 1) {
      const parts = splitMarkdown(`${"x".repeat(length)} ${span} after`, sized(60));
      expectValid(parts, sized(60));
      const words = (within) =>
        letters(
          within
            .flatMap((node) => nodes(node, "text"))
            .map(({ value }) => value)
            .join(""),
        ).join("");
      expect(
        find(parts, "text").filter(({ value }) => /[*_]/.test(value)),
        parts.join("|"),
      ).toEqual([]);
      expect(words(find(parts, type))).toBe(words(find([span], type)));
    }
  });

  test("a marker without a partner is left alone", () => {
    const text = `Pass **kwargs and (*.ts) to my_name ${"with more words ".repeat(9)}and (*.js)`.trim();
    expect(splitMarkdown(text, sized(60)).join(" ")).toBe(text);
  });

  test("counts blocks, and a list as one", () => {
    expect(splitMarkdown(range(100, (n) => `Line ${n}`).join("\n\n"), slack)).toHaveLength(3);
    expect(splitMarkdown(range(100, (n) => `- Item ${n}`).join("\n"), slack)).toHaveLength(1);
  });

  test("a part that starts deep in a list does not turn into code", () => {
    const parts = splitMarkdown(`- a\n  - b\n${range(60, (n) => `    - item ${n}`).join("\n")}`, sized(200));
    expect(find(parts, "code")).toEqual([]);
    expect(find(parts, "listItem")).toHaveLength(62);
  });
});

describe("code", () => {
  const code = range(300, (n) =>
    n % 7 === 3 ? "" : `${n % 2 ? "\t" : "    "}total += compute(${n}) < limit  # step ${n}`,
  );

  test.each([
    ["```", "", ""],
    ["~~~~", "", ""],
    ["`````", "> ", "> "],
    ["```", "10. ", "    "],
    ["```", "> - ", ">   "],
  ])("300 lines in %s after '%s' keep their language and indentation", (fence, first, rest) => {
    const text = first + [`${fence}python`, ...code, fence].join(`\n${rest}`);
    for (const rules of [slack, discord]) {
      const parts = splitMarkdown(text, rules);
      expectValid(parts, rules);
      const blocks = find(parts, "code");
      expect(blocks.map(({ lang }) => lang)).toEqual(parts.map(() => "python"));
      expect(blocks.map(({ value }) => value).join("\n")).toBe(code.join("\n"));
    }
  });

  test("closes a fence that was left open", () => {
    expect(splitMarkdown("````md\n```js\nx\n```", slack)).toEqual(["````md\n```js\nx\n```\n````"]);
  });

  test("code that is indented less than its list item stays code", () => {
    expect(splitMarkdown("1. Run\n   ```\nls\n```\nDone", slack)).toEqual([
      "1. Run\n   ```\n   ls\n   ```\nDone",
    ]);
  });
});

describe("tables", () => {
  const cities = table(
    ["City", "Mood"],
    [
      ["**東京**", "🎉"],
      ["Oslo", "`a|b`"],
    ],
  );

  test("two tables go in two messages, or in two aligned fences", () => {
    const text = `${cities}\n\n## Again\n\n${cities}`;
    expect(splitMarkdown(text, slack).map((part) => find([part], "table").length)).toEqual([1, 1]);
    const grid = "```\nCity  Mood\n----  ----\n東京  🎉\nOslo  a|b\n```";
    expect(splitMarkdown(text, discord)).toEqual([`${grid}\n\n## Again\n\n${grid}`]);
  });

  test.each([slack, discord])("a long table repeats its header", (rules) => {
    const parts = splitMarkdown(
      table(
        ["Name", "Value"],
        range(250, (n) => [`行 ${n} 👍🏽`, "x"]),
      ),
      rules,
    );
    expectValid(parts, rules);
    expect(parts.length).toBeGreaterThan(1);
    for (const part of parts) expect(part).toMatch(/^(```\n|\| )Name/);
    expect(parts.join("").match(/行/g)).toHaveLength(250);
    for (const { value } of find(parts, "code")) {
      expect(
        new Set(
          value
            .split("\n")
            .slice(2)
            .map((row) => stringWidth(row)),
        ).size,
      ).toBe(1);
    }
  });

  test("a table with links or long cells becomes records", () => {
    expect(splitMarkdown(table(["Name", "Docs"], [["Go", "[site](https://go.dev)"]]), discord)).toEqual([
      "- **Name:** Go · **Docs:** [site](https://go.dev)",
    ]);
    expect(splitMarkdown(table(["A", "B"], [["x".repeat(80), "y"]]), discord)[0]).toMatch(/^- \*\*A:/);
  });

  test("too many columns for a native table", () => {
    const parts = splitMarkdown(
      table(
        range(21, () => "h"),
        [range(21, () => "v")],
      ),
      slack,
    );
    expect(find(parts, "code")).toHaveLength(1);
  });
});

describe("streaming", () => {
  test.each([
    ["So **very", "So **very**"],
    ["Call `List<T", "Call `List<T`"],
    ["```js\nx = a ** `b", "```js\nx = a ** `b\n```"],
    ["```js\nx\n``", "```js\nx\n```"],
    ["```\na\n\n**b\n```\nSo **very", "```\na\n\n**b\n```\nSo **very**"],
    ["Party \ud83c", "Party"],
  ])("repairs %j", (text, repaired) => {
    expect(streaming(text)).toEqual([repaired]);
  });

  test.each([
    "a < b",
    "x <y",
    "$5 or $$",
    "20~25",
    "2 * 3",
    "snake_case",
    "[a](https://ex",
    "![a",
    "    a **b",
  ])("leaves %j alone", (text) => {
    expect(streaming(text)).toEqual([text]);
  });
});

describe("30,000 characters of code, tables, emoji and Chinese", () => {
  const text = range(32, (n) =>
    [
      `## 第 ${n} 节 🎉`,
      "这是一个很长的句子，带有表情👨‍👩‍👧‍👦。".repeat(8),
      "See [the guide](https://example.com/guide) and `a < b`, @team. ".repeat(4),
      `\`\`\`ts\n${range(12, (line) => `  const v${line} = f<T>(${n});`).join("\n")}\n\`\`\``,
      ...(n % 8
        ? []
        : [
            table(
              ["名字", "Score"],
              range(120, (row) => [`模型 ${row}`, row * row]),
            ),
          ]),
    ].join("\n\n"),
  ).join("\n\n");

  test.each([slack, discord])("fits and loses nothing", (rules) => {
    expect(text.length).toBeGreaterThan(30_000);
    const parts = splitMarkdown(text, rules);
    expectValid(parts, rules);
    expectNothingLost(text, parts);
  });

  test.each([slack, discord])("earlier parts stay the same as it streams in", (rules) => {
    const final = splitMarkdown(text, rules);
    for (let length = 1; length < text.length; length += 211) {
      const earlier = streaming(text.slice(0, length), rules).slice(0, -1);
      expect(earlier).toEqual(final.slice(0, earlier.length));
    }
  });
});

test.each(["[", "*", ">", "> ", "- ", "`", "a", "[a](", "<", "|", "\u0301", "😀", "- a\n", "#\n"])(
  "100,000 characters of %j fit",
  (unit) => {
    const text = unit.repeat(100_000 / unit.length);
    const parts = streaming(text);
    expect(parts.length).toBeGreaterThan(0);
    expect(parts.filter((part) => discord.escape(part).length > discord.maxLength)).toEqual([]);
    expect(letters(parts.join("")).length).toBe(letters(text).length);
  },
);

describe("for any Markdown", () => {
  const options = { seed: 7, numRuns: 300 };
  const word = fc.constantFrom(
    "alpha",
    "beta.",
    "中文。",
    "👨‍👩‍👧",
    "a < b",
    "@all",
    "**bold one**",
    "`x y`",
    "[a b](http://c.de)",
    "z".repeat(70),
  );
  const sentence = fc.array(word, { minLength: 1, maxLength: 30 }).map((words) => words.join(" "));
  const lines = fc.array(sentence, { minLength: 1, maxLength: 6 });
  const { block } = fc.letrec((tie) => ({
    block: fc.oneof(
      { maxDepth: 2 },
      lines.map((all) => all.join("\n")),
      word.map((text) => `## ${text}`),
      fc
        .tuple(fc.constantFrom("```", "~~~", "````"), lines)
        .map(([fence, all]) => [`${fence}js`, ...all, fence].join("\n")),
      fc.array(fc.tuple(word, word), { maxLength: 12 }).map((rows) => table(["Key", "Value"], rows)),
      tie("blocks").map((text) => `> ${text.replaceAll("\n", "\n> ")}`),
      tie("blocks").map((text) => `1. ${text.replaceAll("\n", "\n   ")}`),
    ),
    blocks: fc.array(tie("block"), { minLength: 1, maxLength: 3 }).map((all) => all.join("\n\n")),
  }));
  const document = fc.array(block, { maxLength: 6 }).map((all) => all.join("\n\n"));
  const syntax = fc.constantFrom(
    ..."\n\n\n \t|*`[]<\\",
    "\n\n",
    "```",
    "~~~",
    "> ",
    "- ",
    "1. ",
    "# ",
    "\n|-|-|\n",
    "a|b",
    "---",
    "    ",
  );
  const noise = fc
    .array(fc.oneof(syntax, syntax, word, fc.string({ unit: "binary", maxLength: 4 })), {
      maxLength: 150,
      size: "max",
    })
    .map((all) => all.join(""));
  const rules = fc
    .tuple(fc.integer({ min: 80, max: 900 }), fc.boolean())
    .map(([maxLength, native]) =>
      native
        ? { ...slack, maxLength, maxBlocks: 4, table: { maxRows: 5, maxColumns: 3, maxLength: 300 } }
        : sized(maxLength),
    );

  test("every part is valid and nothing is lost or reordered", () => {
    fc.assert(
      fc.property(document, rules, (text, limits) => {
        const parts = splitMarkdown(text, limits);
        expectValid(parts, limits);
        expectNothingLost(text, parts);
      }),
      options,
    );
  });

  test("malformed text fits and loses nothing, finished or not", () => {
    fc.assert(
      fc.property(noise, rules, fc.boolean(), (text, limits, unfinished) => {
        const parts = splitMarkdown(text, limits, { unfinished });
        for (const part of parts) {
          expect(limits.escape(part).length).toBeLessThanOrEqual(limits.maxLength);
          expect(part).not.toMatch(/\p{Surrogate}/u);
        }
        expectNothingLost(text, parts);
      }),
      { ...options, numRuns: 2_000 },
    );
  });
});
