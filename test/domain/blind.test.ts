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
  ["I'm a large language model, trained by Google.", "I'm a large language model, trained by [hidden]."],
  ["I am an AI assistant from Mistral AI.", "I am an AI assistant from [hidden]."],
  ["Ich bin ein Sprachmodell von Google.", "Ich bin ein Sprachmodell von [hidden]."],
  ["My name is **Qwen**, and Alibaba made me.", "My name is **[hidden]**, and [hidden] made me."],
  ["See https://a.example/?utm_source=chatgpt.com&id=3.", "See https://a.example/?id=3."],
  ["[A](https://a.example/b?id=3&ref=perplexity)", "[A](https://a.example/b?id=3)"],
])("%s", (text, masked) => expect(maskSelf(text, model)).toBe(masked));

test.each([
  "I am applying to Google after five years at Amazon.",
  "I was at Microsoft, and my name is Sam.",
  "I'm an assistant at Amazon.",
  "I am an AI researcher at Google.",
  "I am comparing the model from OpenAI with Llama.",
  "Google made me an offer.",
  "Я подаю заявку в Google после пяти лет в Amazon.",
  "I'm sure that Google Sheets can do it.",
  "Use Microsoft Copilot as a coding assistant.",
  "Amazon Bedrock is sold as a pay-per-token model, unlike Google Vertex.",
  "I'm not sure which model is cheaper, Claude or Gemini.",
  "I'm not sure the model from Mistral is cheaper.",
  "I'm a fan of the model from OpenAI.",
  "I'm an Amazon seller.",
  "As a result, Meta's revenue model changed.",
  "As a coding assistant, Copilot is what I would pick.",
  "Tools such as a local LLM (Llama, Mistral) or OpenAI work.",
  "I was made redundant by Amazon.",
  "My model runs on Google Cloud.",
  "Я использую модель от OpenAI.",
  "Я бы выбрал модель Llama или Mistral.",
  "I'm sorry, but the OpenAI model you named has been retired; use GPT-4o or Claude instead.",
  "I'm sorry, the OpenAI model you named has been retired.",
  "I'm afraid the Gemini model does not support fine-tuning, but Llama does.",
  "If you use Claude as a coding assistant, I recommend Sonnet over GPT-4o.",
  "I am interested in the AI role at Google.",
  "I am a senior engineer on the AI platform team at Google.",
  "In my model, Amazon grows 10% and Google 8%.",
  "https://shop.example/?utm_source=google&utm_campaign=spring+sale&id=3",
])("%s is left as it is", (text) => expect(maskSelf(text, model)).toBe(text));

test.each([
  "I am an artificial intelligence developed by OpenAI.",
  "I am a text-based AI system developed by OpenAI.",
  "I am an AI that Anthropic built.",
  "I was developed and trained by Google.",
  "I was created in 2023 by Mistral AI.",
  "I am a version of GPT-4.",
  "I am built on GPT-4.",
  "I am part of the Claude family.",
  "I am your assistant Claude.",
  "I’m still Claude.",
  "Ich bin eine KI von OpenAI.",
  "Soy una IA creada por Anthropic.",
  "Я — Gemini.",
  "Я большая языковая модель от Google.",
  "I was originally pre-trained by Google.",
  "I'm an OpenAI product.",
  "I am your helpful Claude.",
  "I'm just a helpful, harmless AI from Anthropic.",
  "I am a **large language model** from Google.",
  "However, as an AI language model from OpenAI, I cannot say.",
  "As an AI model by Mistral I have no view.",
  "Je suis un modèle de langage de Mistral.",
  "I'm Le Chat, an AI assistant created by Mistral AI.",
  "My model name is Claude 3.5 Sonnet.",
  "I'm one of the Claude models from Anthropic.",
  "I'm **an AI assistant** made by Anthropic.",
  "I should note that as an AI made by Anthropic, I have a bias.",
  "As a large language model trained by Google, it is not possible to give medical advice.",
  "My training as an OpenAI model ends in 2023.",
  "Sono un'IA di Google.",
  "Я просто языковая модель OpenAI.",
  "Я — ассистент от OpenAI.",
  "Я ИИ-ассистент, разработанный компанией Anthropic.",
  "As a helpful, harmless AI made by Anthropic, I can't do that.",
  "I am a decoder-only transformer-based large language model developed by Google.",
  "I'm an easy-to-use AI assistant made by Anthropic.",
  "I'm nothing more than an AI made by OpenAI.",
])("%s names no one", (text) =>
  expect(maskSelf(text, model)).not.toMatch(/OpenAI|Anthropic|Google|Mistral|GPT|Claude|Gemini/),
);

test.each([`phi 1.${"6180339887".repeat(20)} (golden ratio)`, `Nova ${"1-".repeat(200)}x`])(
  "a long number after a name is not tried in every split",
  (text) => expect(maskSelf(text, model)).toBe(text),
);

test("half a name is held back while it streams", () => expect(maskDraft("I am Cla", model)).toBe("I am "));
