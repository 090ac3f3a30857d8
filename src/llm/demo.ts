import { setTimeout as sleep } from "node:timers/promises";
import {
  APICallError,
  type LanguageModelV3,
  type LanguageModelV3Prompt,
  type LanguageModelV3StreamPart,
  UnsupportedFunctionalityError,
} from "@ai-sdk/provider";
import { pluralize, truncateLine } from "../support/text.js";

const DISCLAIMER =
  "(I am a demo, not a language model. Set a provider's key or OLLAMA_BASE_URL for real answers.)";
const NO_OPINION = "I am a demo, so I prefer the longer answer.";
const WORD_INTERVAL_MS = 4;

/** The demo models by id. Each returns its answer to a question. */
const TEMPLATES = new Map<string, (topic: string, wordCount: number) => string>([
  ["brief", (topic) => `In short, on “${topic}”: start with the simplest thing that could work.`],
  [
    "thorough",
    (topic, wordCount) =>
      `I read ${pluralize(wordCount, "word")} on “${topic}”. Three steps:\n\n` +
      "1. Write down what a good result looks like.\n" +
      "2. Try the two likeliest options on a small case.\n" +
      "3. Keep the one that is easier to undo.",
  ],
  ["sceptic", (topic) => `Is “${topic}” the right question? Ask first what happens if you do nothing.`],
]);

export const DEMO_MODEL_IDS = [...TEMPLATES.keys()];

/** Creates a fake chat model that fills in a template, so that Quorum can be tried without a provider. */
export function createDemoChatModel(upstreamId: string): LanguageModelV3 {
  return {
    specificationVersion: "v3",
    provider: "demo",
    modelId: upstreamId,
    supportedUrls: {},
    doGenerate: () => Promise.reject(new UnsupportedFunctionalityError({ functionality: "doGenerate" })),
    async doStream({ prompt, responseFormat, abortSignal }) {
      const write = TEMPLATES.get(upstreamId);
      if (!write) {
        const message = `The demo models are ${DEMO_MODEL_IDS.join(", ")}.`;
        throw new APICallError({ message, statusCode: 404, url: "", requestBodyValues: null });
      }
      const question = lastUserText(prompt);
      const ranking = responseFormat?.type === "json" && rankAnswersByLength(question);
      if (ranking)
        return {
          stream: ReadableStream.from(
            streamWords(JSON.stringify({ reason: NO_OPINION, ranking }), abortSignal),
          ),
        };
      const answer = write(topicOf(question), question.match(/\S+/g)?.length ?? 0);
      return { stream: ReadableStream.from(streamWords(`${answer}\n\n${DISCLAIMER}`, abortSignal)) };
    },
  };
}

/**
 * Returns the numbers of the answers in a prompt that asks a model to rank them, longest answer first, as in
 * "2,1". Such a prompt puts each under a line "[Answer N]", and ends them with "[End of the answers…]". Empty
 * for any other prompt.
 */
const rankAnswersByLength = (text: string): string =>
  [...text.matchAll(/^\[Answer (\d)\]$(.*?)(?=^\[(?:Answer \d|End of the answers[^\]]*)\]$)/gms)]
    .sort(([, , a = ""], [, , b = ""]) => b.length - a.length)
    .map(([, answerNumber]) => answerNumber)
    .join();

/**
 * Returns the first line of text, shortened. Bracketed labels such as "[Answer A]", which Quorum adds when it
 * quotes earlier messages in a prompt, are skipped.
 */
function topicOf(text: string): string {
  const lines = text.split("\n").map((line) => line.replace(/^\[[^\]]*\]/, "").trim());
  return truncateLine(lines.find(Boolean) ?? text, 60);
}

function lastUserText(prompt: LanguageModelV3Prompt): string {
  const message = prompt.findLast((candidate) => candidate.role === "user");
  return message?.content.find((part) => part.type === "text")?.text ?? "";
}

async function* streamWords(text: string, signal?: AbortSignal): AsyncGenerator<LanguageModelV3StreamPart> {
  yield { type: "text-start", id: "0" };
  for (const delta of text.split(/(?<= )/)) {
    await sleep(WORD_INTERVAL_MS, undefined, { signal });
    yield { type: "text-delta", id: "0", delta };
  }
  yield { type: "text-end", id: "0" };
  yield {
    type: "finish",
    finishReason: { unified: "stop", raw: "stop" },
    usage: {
      inputTokens: { total: undefined, noCache: undefined, cacheRead: undefined, cacheWrite: undefined },
      outputTokens: { total: undefined, text: undefined, reasoning: undefined },
    },
  };
}
