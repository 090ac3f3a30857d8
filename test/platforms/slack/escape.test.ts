import fc from "fast-check";
import { expect, it } from "vitest";
import { escapeSlackMarkdown } from "../../../src/platforms/slack/escape.js";

it.each([
  "`a < b && c` and List<T> at https://example.com/@here?a=1&b=2, me@channel.example",
  "`<!DOCTYPE html>` and ``a ` <!-- b -->``",
  "```ruby\n@channel = 1 # <!-- c -->\n~~~\n<#list>\n```",
  "- item\n  ```\n  <!DOCTYPE html>\n  ```",
  "    <!DOCTYPE html>",
  "````\n```\n<!DOCTYPE html>",
])("leaves %j as written", (markdown) => {
  expect(escapeSlackMarkdown(markdown)).toBe(markdown);
});

it.each([
  ["<!channel> <@U1|ada> <#C1> \\<!here>", "&lt;!channel> &lt;@U1|ada> &lt;#C1> &lt;!here>"],
  ["_@here_ @Channel", "_@\u200bhere_ @\u200bChannel"],
  ["`<@U1>` \\`<@U1>`", "`<\u200b@U1>` \\`&lt;@U1>`"],
  ["```\n<!here>\n```\n<!here>", "```\n<\u200b!here>\n```\n&lt;!here>"],
  ["> ```\n\n@here", "> ```\n\n@\u200bhere"],
])("disarms %j", (markdown, escaped) => {
  expect(escapeSlackMarkdown(markdown)).toBe(escaped);
});

it("leaves no mention token whole, wherever it stands", () => {
  const pieces = [
    "<!channel>",
    "<@U1>",
    "<!subteam^S1>",
    "<",
    "`",
    "```",
    "~~~",
    "\n",
    "\r",
    "\\",
    "> ",
    "    ",
    "|",
  ];
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...pieces), { maxLength: 30, size: "max" }), (parts) => {
      expect(escapeSlackMarkdown(parts.join(""))).not.toMatch(/<[@!]/);
    }),
    { seed: 1, numRuns: 2000 },
  );
});
