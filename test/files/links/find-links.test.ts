import { expect, test } from "vitest";
import { findLinks } from "../../../src/files/links/find-links.js";

test.each([
  ["Is https://a.test/x, or https://a.test/x#top, true?", ["https://a.test/x"]],
  ["the docs (https://a.test/Go_(game)).", ["https://a.test/Go_(game)"]],
  ["[https://a.test/1](https://a.test/2) <https://a.test/3>", [1, 2, 3].map((n) => `https://a.test/${n}`)],
  ["**HTTPS://A.test/?q=1&r[]=2**", ["https://a.test/?q=1&r[]=2"]],
  ["见https://a.test/页。好吗", ["https://a.test/%E9%A1%B5"]],
  [
    "`https://a.test/1` ```\nhttps://a.test/2\n``` ``https://a.test/3`` https://a.test/4",
    ["https://a.test/4"],
  ],
  ["ftp://a.test https://... http://[ ```https://a.test", []],
])("%s", (words, links) => {
  expect(findLinks(words).map(String)).toEqual(links);
});
