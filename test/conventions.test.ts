import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { MESSAGE_SCHEMAS } from "../src/domain/message.js";

const sources = readdirSync("src", { recursive: true })
  .filter((file) => file.endsWith(".ts"))
  .map((file) => ({ file: file.replaceAll("\\", "/"), text: readFileSync(`src/${file}`, "utf8") }));

test("an exported name has one meaning", () => {
  const exported = sources.flatMap(({ text }) =>
    [
      ...text.matchAll(/^export (?:async |abstract )?(?:function\*?|const|let|class|interface|type) (\w+)/gm),
    ].map(([, name]) => name),
  );
  expect(exported.length).toBeGreaterThan(1000);
  expect(exported.filter((name, index) => exported.indexOf(name) !== index)).toEqual([]);
});

test("delivery and the engine name no kind of message", () => {
  const kinds = Object.keys(MESSAGE_SCHEMAS).join("|");
  const namesAKind = new RegExp(
    String.raw`kind(?::| [!=]==) "(?:${kinds})"|\bis(?:Answer|ComparisonAnswer|Picture|Trial|Folded|TranscriptMessage)\b`,
  );
  const generic = sources.filter(({ file }) => /^(delivery|engine)\//.test(file));
  expect(generic.length).toBeGreaterThan(20);
  expect(generic.filter(({ text }) => namesAKind.test(text)).map(({ file }) => file)).toEqual([]);
});
