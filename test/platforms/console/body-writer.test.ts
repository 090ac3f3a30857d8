import { PassThrough } from "node:stream";
import stringWidth from "string-width";
import { beforeEach, expect, it, vi } from "vitest";
import { BodyWriter } from "../../../src/platforms/console/body-writer.js";
import { Screen, stripControlCodes } from "../../../src/platforms/console/screen.js";

beforeEach(() => {
  vi.stubEnv("TERM", "xterm");
  vi.stubEnv("NO_COLOR", "");
  return () => vi.unstubAllEnvs();
});

/** What stands on the screen, after the body has come in steps of this many characters. */
function show(body: string, { columns = 30, step = body.length, isTTY = true } = {}) {
  let out = "";
  const write = (text: string) => {
    out += text;
  };
  const output = Object.assign(new PassThrough(), { isTTY, columns, write });
  const writer = new BodyWriter(new Screen(output as never, output as never, () => {}));
  for (let end = step; end < body.length; end += step) writer.write(body.slice(0, end), true);
  writer.write(body);
  return out
    .split("\n")
    .map((row) => row.split("\r\x1b[2K").at(-1))
    .join("\n");
}

const ANSWER = `## Costs

It is **far cheaper than any of the others were**, at *about* $0.00, says [the price list](https://a.example).
- One item that is long enough to wrap
  - and \`its child\`

9. Nine
10. Ten

> Quoted text that is long enough to wrap

\`\`\`js
if (a) {
  b(**c**,   d);
}
\`\`\`

| Model | Cost |
|-|-:|
| 模型 | $0.00 |
| a name that is far too long for one row | $12.50 |

Done.`;

it("renders headings, emphasis, lists, quotes, code and tables", () => {
  expect(stripControlCodes(show(ANSWER))).toBe(`Costs

It is far cheaper than any of
the others were, at about
$0.00, says the price list
(https://a.example).
• One item that is long enough
  to wrap
  • and its child

9. Nine
10. Ten

│ Quoted text that is long
│ enough to wrap

  if (a) {
    b(**c**,   d);
  }

Model                     Cost
──────────────────────  ──────
模型                     $0.00
a name that is far too  $12.50
long for one row

Done.`);
  expect(show("**a** *b*")).toBe("\x1b[1ma\x1b[0m \x1b[3mb\x1b[0m");
});

it.each([1, 3, 17])("ends the same when the text comes %i characters at a time", (step) => {
  expect(show(ANSWER, { step })).toBe(show(ANSWER));
});

it("leaves a pipe's text as it is", () => {
  expect(show(ANSWER, { step: 3, isTTY: false })).toBe(ANSWER);
});

it("keeps wide characters and long words within the width", () => {
  const body = `${"汉字".repeat(40)} ${"x".repeat(70)}`;
  const rows = stripControlCodes(show(body)).split("\n");
  expect(Math.max(...rows.map((row) => stringWidth(row)))).toBe(30);
  expect(rows.join("").replace(" ", "")).toBe(body.replace(" ", ""));
});

it("makes records of a table that cannot fit", () => {
  const body = "| Model | Cost |\n|-|-|\n| a-very-long-model | $0.00 |";
  expect(stripControlCodes(show(body, { columns: 20 }))).toBe("Model:\na-very-long-model\nCost: $0.00");
});

it("decodes no entity or address into a control character", () => {
  vi.stubEnv("NO_COLOR", "1");
  const shown = show("a&#27;[2J b&#13;c&#x202e;d&#12; <https://a.example/%1b[31m%0d>", { columns: 80 });
  expect(shown).not.toMatch(/[\p{Cc}\u202e]/u);
});
