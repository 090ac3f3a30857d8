import { existsSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import GithubSlugger from "github-slugger";
import { fromMarkdown } from "mdast-util-from-markdown";
import { gfmTableFromMarkdown } from "mdast-util-gfm-table";
import { gfmTable } from "micromark-extension-gfm-table";
import { expect, test } from "vitest";
import { listFiles, listPages } from "../../scripts/docs/pages.js";

const read = (path) => readFileSync(path, "utf8");
const descendants = (node) => [node, ...(node.children ?? []).flatMap(descendants)];
const nodesOf = (page) =>
  descendants(
    fromMarkdown(read(page), { extensions: [gfmTable()], mdastExtensions: [gfmTableFromMarkdown()] }),
  );

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(page) {
  const slugger = new GithubSlugger();
  const textOf = (heading) => descendants(heading).reduce((text, { value = "" }) => text + value, "");
  return nodesOf(page)
    .filter(({ type }) => type === "heading")
    .map((heading) => slugger.slug(textOf(heading)));
}

const pages = listPages();
const anchors = new Map(pages.map((page) => [page, anchorsOf(page)]));

/** Whether a path from the repository's root, with or without an anchor, leads nowhere. */
function isBroken(target) {
  const [path, anchor] = target.split("#");
  return !existsSync(path) || (anchor !== undefined && !anchors.get(path)?.includes(anchor));
}

/** Lists where a page's links and images lead within the repository, as paths from its root. */
const linksOf = (page) =>
  nodesOf(page)
    .flatMap(({ type, url, value }) => (type === "html" ? /\bsrc="([^"]+)"/.exec(value)?.[1] : url) ?? [])
    .filter((url) => !/^https?:/.test(url))
    .map((url) => (url.startsWith("#") ? page + url : posix.join(posix.dirname(page), url)));

test.each(pages)("every link of %s, and every file that it names, exists", (page) => {
  const named = nodesOf(page)
    .filter(({ type, value }) => type === "inlineCode" && /^(src|test|scripts|docs|\.ci)\/\S*$/.test(value))
    .map(({ value }) => value);
  expect([...linksOf(page), ...named].filter(isBroken)).toEqual([]);
});

test("every page and heading that an error message, a comment or a settings file names exists", () => {
  const files = [
    ...["src", "scripts", ".ci"].flatMap(listFiles),
    ".env.example",
    "compose.yaml",
    "Dockerfile",
  ];
  const targets = files.flatMap((file) => read(file).match(/\bdocs\/[\w/-]+\.md(#[\w-]+)?/g) ?? []);
  expect(targets).toContain("docs/guide/getting-started.md#connect-discord");
  expect(targets.filter(isBroken)).toEqual([]);
});

test("every page and picture can be reached from the README", () => {
  const reached = new Set(["README.md"]);
  for (const path of reached)
    if (pages.includes(path)) for (const link of linksOf(path)) reached.add(link.split("#")[0]);
  expect([...pages, ...listFiles("docs")].filter((path) => !reached.has(path))).toEqual([]);
});

test("a missing page or heading counts as broken", () => {
  const targets = ["README.md#limits", "README.md#no-such-heading", "docs/no-such-page.md"];
  expect(targets.map(isBroken)).toEqual([false, true, true]);
});
