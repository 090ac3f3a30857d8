import { expect, test } from "vitest";
import { buildModelRow } from "../../../../src/catalog/base-catalog.js";
import { Catalog } from "../../../../src/catalog/catalog.js";
import { chooseJudges } from "../../../../src/features/comparison/judges/choose.js";

/** Each letter is a model. */
function judges(available, answered, judgeName?) {
  const modelOf = (name) => buildModelRow(`lab:${name}`);
  const catalog = new Catalog([...available].map(modelOf), () => [], { admin: false, pro: false });
  const answers = [...answered].map((name) => ({ model: modelOf(name) }));
  return chooseJudges(catalog, answers, judgeName)
    .map(({ name }) => name)
    .join("");
}

test("the authors of three answers judge each other, along with any named judge", () => {
  expect(judges("abcd", "abc")).toBe("abc");
  expect(judges("abcd", "abc", "d")).toBe("abcd");
});

test("an author that is no longer available does not judge", () => {
  expect(judges("abd", "abc")).toBe("ab");
});

test("two answers get an outside judge, who is asked twice", () => {
  expect(judges("abc", "ab")).toBe("cc");
  expect(() => judges("ab", "ab")).toThrow("there is no other model here");
});

test("neither an author nor auto can be named as the judge", () => {
  expect(() => judges("abc", "ab", "a")).toThrow("`lab:a` wrote one of the answers");
  expect(() => judges("abc", "ab", "auto")).toThrow("`auto` cannot judge");
});
