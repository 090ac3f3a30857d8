import { z } from "zod";
import { CATEGORIES, type Category, classifyByRules, OPENING_LENGTH } from "../../domain/categories.js";
import type { Classification } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import { parseStructuredReply } from "../../domain/structured-reply.js";
import { limitThinking } from "../../engine/generate-completion.js";
import type { WorkOutcome, WorkRun } from "../../engine/work-run.js";
import { CallRefusedError } from "../../usage/refusals.js";
import { withPins } from "../context/system-prompt.js";

/**
 * The time limit for classifying while someone waits: for an answer whose model depends on the category, or
 * for the next input prompt when Quorum runs in a terminal (the console platform).
 */
export const INTERACTIVE_CLASSIFY_TIMEOUT_MS = 3000;
const OUTPUT_SCHEMA = z.object({ category: z.enum(CATEGORIES) });
/** Enough for a reply of a few words, with room for a model that reasons first. */
const REPLY_TOKENS = 256;

const SYSTEM_PROMPT = `Classify the task in the user's message. Do not carry it out. Reply with a JSON object whose only key is "category", and whose value is one of these words:
code (programming), reasoning (mathematics, logic, puzzles), writing (composing, editing, translating), analysis (comparing, summarising, evaluating), factual (a question of knowledge), or general (anything else).`;

/**
 * Asks a model for the prompt's task category. Falls back to the rule-based classifier if the call is slow,
 * fails, is refused or returns no category.
 */
export async function classifyWithModel(
  run: WorkRun,
  model: CatalogModel,
  prompt: string,
  timeoutMs?: number,
): Promise<Category> {
  const turns = [{ role: "user" as const, text: prompt.slice(0, OPENING_LENGTH).trim() || "(a file)" }];
  try {
    const { text } = await run.callModel({
      model: limitThinking(model, REPLY_TOKENS),
      purpose: "routing",
      system: await withPins(run.history, SYSTEM_PROMPT),
      turns,
      output: OUTPUT_SCHEMA,
      maxOutputTokens: REPLY_TOKENS,
      timeoutMs,
    });
    // A small model may reply with the bare category instead of JSON.
    const word =
      parseStructuredReply(OUTPUT_SCHEMA, text)?.category ?? text.toLowerCase().replace(/[^a-z]/g, "");
    return CATEGORIES.find((category) => category === word) ?? classifyByRules(prompt);
  } catch (error) {
    if (error instanceof CallRefusedError) return classifyByRules(prompt);
    throw error;
  }
}

/**
 * Replaces a comparison's category, which was first guessed by rules, with the one that a model gives its
 * prompt.
 */
export async function classifyComparison(run: WorkRun<Classification>): Promise<WorkOutcome<Classification>> {
  const { store } = run.services;
  const { workspaceId, comparisonGroupId, place } = run.message;
  const comparison = await store.comparisons.getComparison(workspaceId, comparisonGroupId);
  const prompt = comparison && (await store.messages.getMessage(workspaceId, comparison.promptId));
  if (comparison && prompt) {
    await store.comparisons.update(comparison._id, {
      category: await classifyWithModel(
        run,
        run.message.model,
        prompt.text,
        place.platform === "console" ? INTERACTIVE_CLASSIFY_TIMEOUT_MS : undefined,
      ),
    });
  }
  return { status: "complete" };
}
