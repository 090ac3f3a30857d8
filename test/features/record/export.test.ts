import { expect, test } from "vitest";
import { exportToHtml } from "../../../src/features/record/export-html.js";
import { exportToChatText, exportToMarkdown } from "../../../src/features/record/export-markdown.js";

const at = new Date(0);
const exportOf = (...answers) => ({
  title: "Tides",
  startedBy: "Ann",
  startedAt: at,
  pins: [],
  turns: [
    { answers: answers.map((fields) => ({ speaker: "A", at, text: "", files: [], notes: [], ...fields })) },
  ],
});

test("the web page shows HTML in a title, name or answer as text", () => {
  const html = exportToHtml({ ...exportOf({ speaker: "<i>A", text: "<i>high" }), title: "<i>Tides" });
  expect(html).not.toContain("<i>");
  expect(html).toContain("&lt;i&gt;high");
});

test("the web page renders Markdown, but leaves links and images as written", () => {
  expect(exportToHtml(exportOf({ text: "**High** [tide](a.html) ![wave](b.png)" }))).toContain(
    "<strong>High</strong> [tide](a.html) ![wave](b.png)",
  );
});

test("the web page allows embedded images only if it has a picture", () => {
  expect(exportToHtml(exportOf({}))).not.toContain("img-src");
  expect(exportToHtml(exportOf({ picture: { url: "data:,", altText: "" } }))).toContain("img-src data:");
});

test("the web page highlights the most voted answer, and none if nobody voted", () => {
  const classesOf = (...answers) => exportToHtml(exportOf(...answers)).match(/(?<=<article class=")\w+/g);
  expect(classesOf({ votes: 1 }, { votes: 2 })).toEqual(["answer", "best"]);
  expect(classesOf({ votes: 0 }, { votes: 0 })).toEqual(["answer", "answer"]);
});

test("a code fence in an answer cannot end the Markdown export's own fence", () => {
  expect(exportToMarkdown(exportOf({ text: "```\ncode\n```" }))).toContain(
    "````markdown\n```\ncode\n```\n````",
  );
});

test("an export that is sent as chat text is cut short, and says so", () => {
  const text = exportToChatText(exportOf({ text: "x".repeat(50_000) }));
  expect(text).toMatch(/^It is too long to send as text/);
  expect(text.length).toBeLessThan(20_100);
});
