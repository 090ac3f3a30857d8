import { expect, test } from "vitest";
import { readModelFields } from "../../src/catalog/fields.js";

test.each([
  ["context=128k", { contextWindow: 128_000 }],
  ["context=128,000 input=$2.50 output=2,50", { contextWindow: 128_000, inputPrice: 2.5, outputPrice: 2.5 }],
  ["Context = 128 000, cached=0,075", { contextWindow: 128_000, cachedPrice: 0.075 }],
  [
    "context=1.5M input=1.234,50 output=$1,200",
    { contextWindow: 1_500_000, inputPrice: 1234.5, outputPrice: 1200 },
  ],
  ["context 32.768", { contextWindow: 32_768 }],
  ["description=“Fast, a=b” name=Big One pro=yes", { description: "Fast, a=b", name: "Big One", pro: true }],
  [
    "input=unknown temperature= effort=HIGH",
    { inputPrice: undefined, temperature: undefined, reasoningEffort: "high" },
  ],
])("%s", (text, fields) => expect(readModelFields(text)).toStrictEqual(fields));

test.each([
  ["input=2,500", /`input`.*ambiguous/],
  ["input=-1", /`input`.*negative/],
  ["output=-$1", /`output`.*negative/],
  ["output=2€", /`output`.*US dollars/],
  ["input=1e999", /`input`.*number/],
  ["context=0", /`context`.*above 0/],
  ["context=12.5", /`context`.*whole/],
  ["status=gone", /`status`.*active, beta, deprecated/],
  ["contxt=1", /no field `contxt`.*`context`/],
  ["__proto__=1", /no field/],
])("%s is refused", (text, message) => expect(() => readModelFields(text)).toThrow(message));
