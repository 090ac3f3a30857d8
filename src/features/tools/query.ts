import { z } from "zod";
import { buildCatalog } from "../../catalog/catalogs.js";
import { toSearchQuery } from "../../connectors/search.js";
import { parseStructuredReply } from "../../domain/structured-reply.js";
import { abridge } from "../../domain/tokens.js";
import { limitThinking } from "../../engine/generate-completion.js";
import { WorkFailure, type WorkRun } from "../../engine/work-run.js";
import { formatWeekdayAndDate } from "../../support/text.js";
import { CallRefusedError } from "../../usage/refusals.js";
import { pastTurns } from "../context/past-turns.js";

/** How many earlier turns the query-writing model sees, and how many tokens of each. */
const EARLIER_CONTEXT = { turns: 4, tokens: 200 };
const QUESTION_TOKENS = 600;
const REPLY_TOKENS = 256;
const TIMEOUT_MS = 8000;
/**
 * A follow-up of at most this many words seldom names its subject, so the previous question is added to it.
 */
const SHORT_FOLLOW_UP_WORDS = 12;
const OUTPUT = z.object({ query: z.string().max(200) });
const SYSTEM =
  "Write one web search query that would find what the last message asks for. Do not answer it. Use its language, and " +
  'name its subject, which may stand in the earlier messages. Reply with a JSON object whose only key is "query".';

/**
 * Returns the web search query for the latest question. A short question with no earlier turns is its own
 * query. For any other, a model writes one (`byModel`), and the question's text is the fallback.
 */
export async function buildSearchQuery(
  run: WorkRun,
): Promise<{ query: string; question: string; byModel?: boolean }> {
  const turns = [];
  // The model id is empty so that, where several models answered an earlier question, no model's own answer
  // is preferred.
  for await (const turn of pastTurns(run.history, "")) if (turns.push(turn) > EARLIER_CONTEXT.turns) break;
  const [questionTurn, ...earlier] = turns;
  // `history.at` is the question's position. If the newest turn is elsewhere, the question is gone.
  if (questionTurn?.message.position !== run.history.at.position)
    throw new WorkFailure({ message: "The question was deleted before it was answered." });
  const question = abridge(questionTurn.text, QUESTION_TOKENS);
  const literalQuery = toSearchQuery(questionTurn.text);
  if (earlier.length === 0 && literalQuery === questionTurn.text.replace(/\s+/g, " ").trim())
    return { query: literalQuery, question };

  const earlierLines = earlier
    .toReversed()
    .map(
      ({ role, text }) =>
        `${role === "user" ? "Person" : "Assistant"}: ${abridge(text, EARLIER_CONTEXT.tokens)}`,
    );
  const modelQuery = toSearchQuery(
    (await askModelForQuery(run, [...earlierLines, `The last message: ${question}`].join("\n\n"))) ?? "",
  );
  if (modelQuery) return { query: modelQuery, question, byModel: true };
  const previousQuestion =
    literalQuery.split(" ").length <= SHORT_FOLLOW_UP_WORDS
      ? earlier.find(({ role }) => role === "user")?.text
      : "";
  return { query: toSearchQuery(`${literalQuery} ${previousQuestion ?? ""}`), question };
}

/**
 * Asks the model that is used for summaries to write a query. Undefined if no model may be called, or its
 * reply is unusable.
 */
async function askModelForQuery(run: WorkRun, text: string): Promise<string | undefined> {
  const { store, base } = run.services;
  const { workspaceId, author } = run.message;
  const [rows, settings] = await Promise.all([store.models.listModels(workspaceId), run.history.settings()]);
  // The models that the asker may use: the built-in list (`base`) plus the workspace's own. `pro` unlocks the
  // models that are reserved for named people.
  const catalog = await buildCatalog(base, rows, settings, () => ({
    admin: false,
    pro: settings.isPro(author),
  }));
  if (catalog.eligible.length === 0) return undefined;
  try {
    const result = await run.callModel({
      model: limitThinking(catalog.summaryModel(), REPLY_TOKENS),
      purpose: "routing",
      system: `${SYSTEM} Today is ${formatWeekdayAndDate(new Date())}.`,
      turns: [{ role: "user", text }],
      output: OUTPUT,
      maxOutputTokens: REPLY_TOKENS,
      timeoutMs: TIMEOUT_MS,
    });
    return parseStructuredReply(OUTPUT, result.text)?.query;
  } catch (error) {
    if (error instanceof CallRefusedError) return undefined;
    throw error;
  }
}
