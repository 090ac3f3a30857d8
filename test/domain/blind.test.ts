import { expect, test } from "vitest";
import { maskDraft, maskSelf } from "../../src/domain/blind.js";

const model = { name: "Zeta 2", upstreamId: "zeta-2" };

test.each([
  ["I am Claude Sonnet 5.5, made by Anthropic. Hello.", "I am [hidden], made by [hidden]. Hello."],
  ["As an AI developed by OpenAI, I use GPT-6.1.", "As an AI developed by [hidden], I use [hidden]."],
  ["Claude here. As Gemini 3, glad to help.", "[hidden] here. As [hidden], glad to help."],
  ["I’m zeta-2!", "I’m [hidden]!"],
  ["我是Qwen2.5。", "我是[hidden]。"],
  [
    "Google and Meta both sell ads. I am sure of the metadata.",
    "Google and Meta both sell ads. I am sure of the metadata.",
  ],
])("%s", (text, masked) => expect(maskSelf(text, model)).toBe(masked));

test("half a name is held back while it streams", () => expect(maskDraft("I am Cla", model)).toBe("I am "));
