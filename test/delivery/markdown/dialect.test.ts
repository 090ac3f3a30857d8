import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { splitMarkdown } from "../../../src/delivery/markdown/split.js";
import { DISCORD_LIMITS } from "../../../src/platforms/discord/limits.js";
import { SLACK_LIMITS } from "../../../src/platforms/slack/limits.js";

const discord = DISCORD_LIMITS.text;
const slack = SLACK_LIMITS.text;
const shown = (text, rules, unfinished = false) =>
  splitMarkdown(text, rules, { unfinished }).map(rules.escape).join("\n").replaceAll("\u200b", "¦");

test.each([
  ["~~~sh\ncurl https://a.io || b\n~~~", "```sh\ncurl https://a.io || b\n```"],
  ["````md\n```js\nhttps://a.io\n```\n````", "```md\n``¦`js\nhttps://a.io\n``¦`\n```"],
  ['```py\nf = "```"\nhttps://a.io\n```', '```py\nf = "``¦`"\nhttps://a.io\n```'],
  ["Run:\n\n    a_b\n\n\n      https://a.io\n\nDone", "Run:\n\n```\na_b\n\n\n  https://a.io\n```\n\nDone"],
  ["Type ``` so:\n\n```\nhttps://a.io\n```", "Type \\`\\`\\` so:\n\n```\nhttps://a.io\n```"],
  ["#### Four\n###### Six", "### Four\n### Six"],
  ["a\n\n---\n\nb\n---", "a\n\n────────────\n\nb\n────────────"],
  ["- [ ] a\n  - [x] b", "- ☐ a\n  - ☑ b"],
  ["a || b and c || d, `e || f`", "a |¦| b and c |¦| d, `e || f`"],
])("%j is rewritten for Discord only", (text, expected) => {
  expect(shown(text, discord)).toBe(expected);
  expect(shown(text, slack)).toBe(text);
});

describe.each([
  ["Slack", slack],
  ["Discord", discord],
])("LaTeX on %s", (_, rules) => {
  test.each([
    ["\\(x = \\frac{-b \\pm \\sqrt{b^2-4ac}}{2a}\\)", "x = (−b ± √(b² − 4ac))/(2a)"],
    ["So $E = mc^2$, with $m$ and $\\alpha_1$.", "So E = mc², with m and α₁."],
    ["$$\na\n+ b\n=\n\\frac{1}{2}x\n$$", "a + b = (1/2)x"],
    ["\\[\\sum_{i=1}^n i\\]", "∑ᵢ₌₁ⁿ i"],
    ["\\[\n\\begin{aligned} a &= 1 \\\\ b &= 2 \\end{aligned}\n\\]", "a = 1\nb = 2"],
    ["$$\\begin{pmatrix}1&2\\\\3&4\\end{pmatrix}$$", "(1, 2; 3, 4)"],
    ["\\(50% \\times \\boxed{4} \\text{ km}\\)", "50% × 4 km"],
    ["\\(2\\frac12\\)", "2 1/2"],
    ["\\(\\sin x + \\log(y)\\)", "sin x + log(y)"],
    ["\\(\\unknown{x}\\) \\(\\cancel{2}\\)", "`\\(\\unknown{x}\\)` `\\(\\cancel{2}\\)`"],
  ])("%j is readable", (text, expected) => expect(shown(text, rules)).toBe(expected));

  test.each([
    "From $5 to $10, $5-$10, or 5$ and 6$. Rated $$ or $$$.",
    "echo $HOME/$USER $a$b $x=$y; kill $$ and wait for $$",
    "`$x^2$` and\n\n```\n\\(x^2\\)\n```",
    "See \\[1\\] and \\[the notes\\].",
  ])("%j is no formula", (text) => expect(shown(text, rules)).toBe(text));

  test("what is still arriving stays as written", () => {
    expect(shown("So \\(x^", rules, true)).toBe("So \\(x^");
    expect(shown("So `a $x^2$", rules, true)).toBe("So `a $x^2$`");
  });

  test("formulas past the 500th keep their source", () => {
    expect(shown("\\(x^2\\) ".repeat(501), rules).split(/\s/).slice(499)).toEqual(["x²", "`\\(x^2\\)`"]);
  });

  test("a formula notifies nobody and makes no heading", () => {
    const text = shown("\\(\\text{-\\# <@1> <!here> @everyone}\\)", rules);
    expect(text).not.toMatch(/<@1>|@everyone|^-# /m);
  });

  test("every part fits once it is rewritten and escaped", () => {
    const small = { ...rules, maxLength: 120 };
    const marks = "``` ```` ~~~ ` || $$ $x^2$ \\( \\) \\frac12 --- #### word https://a.io".split(" ");
    const pieces = fc.constantFrom(...marks, "\n", "\n\n", "    ", "- [ ] ", "> ", " ");
    const fits = (parts, unfinished) =>
      splitMarkdown(parts.join(""), small, { unfinished }).every((part) => rules.escape(part).length <= 120);
    const texts = fc.array(pieces, { maxLength: 90, size: "max" });
    fc.assert(fc.property(texts, fc.boolean(), fits), { seed: 1, numRuns: 300 });
  });
});
