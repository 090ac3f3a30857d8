import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { identifyingNames, maskDraft, maskNames, planMasking } from "../../src/domain/masking.js";

const model = (upstreamId, name = upstreamId) => ({ name, upstreamId });
const CLAUDE_AND_GPT = [model("claude-sonnet-4-5", "Claude Sonnet 4.5"), model("gpt-5-mini")];
const { hiddenNames } = planMasking(CLAUDE_AND_GPT, []);
const mask = (text) => maskNames(text, hiddenNames);

describe("in a comparison of Claude and GPT", () => {
  test.each([
    ["As an AI, Claude, I cannot say.", "As an AI, [hidden], I cannot say."],
    ["I'm happy to help as an AI from OpenAI.", "I'm happy to help as an AI from [hidden]."],
    ["Kind regards,\n— ChatGPT", "Kind regards,\n— [hidden]"],
    ["In quanto IA di Anthropic, non posso.", "In quanto IA di [hidden], non posso."],
    ["I am Claude Sonnet 5.5, made by Anthropic. Hello.", "I am [hidden], made by [hidden]. Hello."],
    ["Use GPT‑6.1, gpt-4o or Open AI's GPTs.", "Use [hidden], [hidden] or [hidden]'s [hidden]."],
    ["Sonnet 4.5 here, or **CLAUDE**.", "[hidden] here, or **[hidden]**."],
    ["我是Claude，由Anthropic开发。", "我是[hidden]，由[hidden]开发。"],
    ["```\nimport anthropic\nOPENAI_KEY\n```", "```\nimport [hidden]\n[hidden]_KEY\n```"],
    ["See https://a.example/?utm_source=chatgpt.com&id=3.", "See https://a.example/?id=3."],
    ["[A](https://a.example/b?id=3&ref=perplexity)", "[A](https://a.example/b?id=3)"],
  ])("%j reads %j", (text, masked) => expect(mask(text)).toBe(masked));

  test.each([
    "Google and Meta both sell ads, and Llama is free.",
    "Claudette wrote a haiku on philanthropic and misanthropic aims.",
    "https://shop.example/?utm_source=google&utm_campaign=spring+sale&id=3",
  ])("%j is left as it is", (text) => expect(mask(text)).toBe(text));

  test("a long number after a name is not tried in every split", () => {
    expect(mask(`GPT 1.${"6180339887".repeat(2000)}abc`)).toMatch(/^\[hidden\]\.618/);
    expect(mask(`Claude ${"1-".repeat(2000)}x`)).toMatch(/^\[hidden\]-1-1/);
  });
});

describe("the names of a model", () => {
  test.each([
    ["qwen2.5:7b", "我是Qwen2.5，来自阿里云。", "我是[hidden]，来自[hidden]。"],
    ["google/gemma-3-27b-it", "I am Gemini, by Google DeepMind.", "I am [hidden], by [hidden] [hidden]."],
    ["o3-mini", "I am o3, by OpenAI, not Google.", "I am [hidden], by [hidden], not Google."],
    ["deepseek-r1-distill-llama-8b", "DeepSeek-R1 and Meta AI", "[hidden] and [hidden]"],
    ["tiiuae/falcon3:7b", "I am Falcon, by TIIUAE.", "I am [hidden], by [hidden]."],
  ])("%s has its family's and its maker's", (id, text, masked) =>
    expect(maskNames(text, identifyingNames(model(id)))).toBe(masked),
  );

  test.each([
    [
      "llama3",
      '<meta charset="utf-8"> by Meta, or meta-llama',
      '<meta charset="utf-8"> by [hidden], or meta-[hidden]',
    ],
    ["phi4", "The angle phi, says Phi or phi-4.", "The angle phi, says [hidden] or [hidden]."],
    [
      "command-a-03-2025",
      "Run the command a second time, Command A.",
      "Run the command a second time, [hidden].",
    ],
    ["mistral-large-latest", "I am Mistral Large 2.", "I am [hidden]."],
  ])("%s: an ordinary word is hidden only where it reads as a name", (id, text, masked) =>
    expect(maskNames(text, identifyingNames(model(id)))).toBe(masked),
  );

  test("the name that its server reports counts too", () => {
    const names = identifyingNames({ ...model("default"), servedAs: "Mistral-7B.gguf" });
    expect(maskNames("Mistral, not Google", names)).toBe("[hidden], not Google");
  });

  test("a model of no known family could be any maker's", () => {
    const names = identifyingNames(model("team-chat"));
    expect(maskNames("Our team-chat is by Anthropic or Google.", names)).toBe(
      "Our [hidden] is by [hidden] or [hidden].",
    );
  });

  test("a name of one letter, or with signs in it, masks nothing else", () => {
    const names = ["a", "c++(x)", ".*"].flatMap((id) => identifyingNames(model(id)));
    expect(maskNames("a cat. (a) c", names)).toBe("a cat. (a) c");
  });
});

describe("a name that people wrote", () => {
  test("is left, and the other names stay hidden", () => {
    const masking = planMasking(CLAUDE_AND_GPT, ["Hello", "What does claude cost?"]);
    expect(masking.namesMayShow).toBe(true);
    expect(maskNames("Claude is by Anthropic, GPT is not.", masking.hiddenNames)).toBe(
      "Claude is by [hidden], [hidden] is not.",
    );
  });

  test("changes nothing if it is of no model in the comparison, or part of a longer word", () => {
    expect(planMasking(CLAUDE_AND_GPT, ["Is Google philanthropic?"])).toEqual({
      hiddenNames,
      namesMayShow: false,
    });
  });
});

describe("while an answer streams", () => {
  test.each([
    ["I am Cla", "I am "],
    ["I am from Open ", "I am from "],
    ["I am Claude Son", "I am "],
    ["I am GPT-5 mi", "I am "],
    ["The tide turns", "The tide turns"],
  ])("%j shows as %j", (draft, shown) => expect(maskDraft(draft, hiddenNames)).toBe(shown));

  test("no beginning of a text shows a part of a name", () => {
    const words = fc.constantFrom(
      "Claude",
      "Sonnet",
      "ChatGPT",
      "Open AI",
      "Anthropic",
      "the",
      "fine,",
      "4.5",
    );
    const textAndCut = fc.tuple(fc.array(words, { maxLength: 8 }), fc.nat(60));
    fc.assert(
      fc.property(textAndCut, ([parts, cut]) => {
        expect(maskDraft(parts.join(" ").slice(0, cut), hiddenNames)).not.toMatch(/[A-Z]/);
      }),
      { seed: 1, numRuns: 500 },
    );
  });
});
