import type { Visible } from "../../domain/blind.js";
import { toVisible } from "../../domain/blind.js";
import type { Comparison } from "../../domain/comparison.js";
import { leftOutNote } from "../../domain/content.js";
import type { MessageId } from "../../domain/ids.js";
import type { ComparisonAnswer, Handover, Merge, MergeSpec, UserMessage } from "../../domain/message.js";
import { filesOf } from "../../domain/message-guards.js";
import type { CatalogModel } from "../../domain/model.js";
import { uniqueNumberedSources, withSources } from "../../domain/sources.js";
import { abridge, estimateTokens } from "../../domain/tokens.js";
import { condense } from "../../engine/condense.js";
import { History } from "../../engine/history.js";
import type { Passage } from "../../engine/pack.js";
import { WorkFailure, type WorkOutcome, type WorkRun } from "../../engine/work-run.js";
import { buildContext } from "../context/context.js";
import { buildSystemPrompt } from "../context/system-prompt.js";
import { loadComparisonAnswers } from "../conversations/pick.js";
import { loadSearchPassages } from "../tools/search-first.js";
import { mergeInstructions, partialMergeInstructions, prependQuestion } from "./merge-prompts.js";
import { letterAt, seededShuffle } from "./shuffle.js";

export const TOO_FEW_ANSWERS_MESSAGE =
  "Nothing to consolidate: a merge needs two complete answers. Retry the ones that failed, or `/compare` again.";

/**
 * The largest share of the model's prompt allowance (its prompt size limit, in tokens) that the question may
 * take, so that the answers have room. A longer question is abridged.
 */
const MAX_QUESTION_SHARE = 0.4;
/**
 * The web search results that the models saw are included only if the whole prompt then stays within this
 * share of the allowance.
 */
const MAX_SHARE_WITH_SEARCH_RESULTS = 0.8;
const MARGIN_TOKENS = 50;

interface MergeInput {
  comparison: Comparison;
  prompt: UserMessage | null;
  /** The complete answers, which are merged. */
  sources: Visible<ComparisonAnswer>[];
  /** The answers that failed or were stopped. */
  leftOut: Visible<ComparisonAnswer>[];
  /**
   * The answers as the merging model sees them. They are shuffled and given new letters, so that their order
   * tells the model nothing. The `differences` style keeps the order and letters, because its output cites
   * them.
   */
  passages: (Passage & { sourceId: MessageId })[];
}

/**
 * Loads the question and answers to merge. Throws a WorkFailure if the comparison is gone or has fewer than
 * two complete answers.
 */
export async function loadMergeInput({
  services: { store },
  message,
}: WorkRun<Merge | Handover>): Promise<MergeInput> {
  const comparison = await store.comparisons.getComparison(message.workspaceId, message.merges.groupId);
  if (!comparison) throw new WorkFailure({ message: "The comparison has been deleted." });
  const [answers, prompt] = await Promise.all([
    loadComparisonAnswers(store, comparison).then((stored) => stored.map(toVisible)),
    store.messages.getMessage(message.workspaceId, comparison.promptId, "user"),
  ]);
  const sources = answers.filter(({ status }) => status === "complete");
  if (sources.length < 2) throw new WorkFailure({ message: TOO_FEW_ANSWERS_MESSAGE });
  // `base` is set for the `best` style: the letter of the most voted answer, which the merge starts from.
  const { style, base } = message.merges;
  const keepsLetters = style === "differences";
  const orderedSources = keepsLetters ? sources : seededShuffle(sources, "merge", ({ _id }) => _id);
  return {
    comparison,
    prompt,
    sources,
    leftOut: answers.filter((answer) => !sources.includes(answer)),
    passages: orderedSources.map((answer, index) => {
      const letter = keepsLetters ? answer.letter : letterAt(index);
      const isBase = base && answer.letter === base;
      return {
        label: `Answer ${letter}${isBase ? ", the base" : ""}`,
        text: withSources(answer),
        sourceId: answer._id,
      };
    }),
  };
}

/**
 * Has a model merge a comparison's answers into one, and tries again with a smaller prompt if the model's
 * context window overflows.
 */
export async function writeMerge(run: WorkRun<Merge>): Promise<WorkOutcome<Merge>> {
  return run.retryOnOverflow(await run.withLoadedWindow(run.message.model), (model) => tryMerge(run, model));
}

async function tryMerge(run: WorkRun<Merge>, model: CatalogModel): Promise<WorkOutcome<Merge>> {
  const { merges } = run.message;
  const { comparison, prompt, sources, leftOut, passages } = await loadMergeInput(run);
  // Reads the conversation as of the comparison, not as of the merge, which may be later or in another
  // thread. Before each model call, the run checks what its own history has read for deletions, so that
  // history is the parent of this one.
  const history = new History(run.services.store, { ...comparison, place: run.message.place }, run.history);
  const system = await buildSystemPrompt(history);
  const maxPromptTokens = run.windows.promptTokenLimit(model);
  const question = abridge(
    prompt?.text ?? "(The question was deleted.)",
    maxPromptTokens * MAX_QUESTION_SHARE,
  );
  const purpose = "consolidation";

  // If the answers do not fit in one call, the model first summarises them in batches.
  const answers = await condense(run, passages, {
    model,
    purpose,
    frameTokens:
      estimateTokens(system + prependQuestion(question, mergeInstructions("", merges))) + MARGIN_TOKENS,
    prompt: (batch) => ({
      system,
      turns: [{ role: "user", text: prependQuestion(question, partialMergeInstructions(batch)) }],
    }),
    instructions: partialMergeInstructions(""),
    label: (part) => `Notes ${part}, on some of the answers`,
  });
  const task = mergeInstructions(answers.text, merges);
  const searchResults = await loadSearchPassages(run.services.store, comparison._id);
  const hasRoom =
    searchResults &&
    estimateTokens(system + question + searchResults + task) <=
      maxPromptTokens * MAX_SHARE_WITH_SEARCH_RESULTS;
  const instructions = hasRoom ? `${searchResults}\n\n${task}` : task;
  // Earlier turns and the question's files get whatever room the answers leave. They are omitted if the
  // question was abridged or deleted.
  const context =
    question === prompt?.text
      ? await buildContext(run, model, { reservedTokens: estimateTokens(instructions), history })
      : null;
  const turns = context?.turns ?? [{ role: "user", text: `[Question]\n${question}` }];
  const lastIndex = turns.length - 1;
  const notes = [
    describeMergeSources(sources, merges),
    ...(run.message.notes ?? []),
    ...(merges.instructions ? [`Instructions: ${merges.instructions}`] : []),
    ...(prompt && !context
      ? ["the middle of the question", ...filesOf(prompt).map(({ name }) => name)].map((what) =>
          leftOutNote(what, "it does not fit the merger's window"),
        )
      : []),
    ...leftOut.map(
      (answer) =>
        `Left out ${answer.letter}${answer.model ? ` (${answer.model.id})` : ""}: it ${answer.status === "stopped" ? "was stopped" : "failed"}.`,
    ),
    ...((await context?.notes()) ?? []),
  ];
  const outcome = await run.stream({
    system,
    turns: turns.map((turn, index) =>
      index === lastIndex ? { ...turn, text: `${turn.text}\n\n${instructions}` } : turn,
    ),
    model,
    purpose,
  });
  // All answers of a comparison number their web sources alike, so the citations that the merge copies stay
  // correct.
  const cited = uniqueNumberedSources(sources.flatMap((answer) => answer.sources ?? []));
  return outcome.status === "complete"
    ? {
        ...outcome,
        notes: [...notes, ...(outcome.notes ?? [])],
        inputNotes: context?.inputNotes,
        recalled: context?.recalled,
        sources: cited.length > 0 ? cited : outcome.sources,
        sourceIds: sources.map(({ _id }) => _id),
      }
    : outcome;
}

function describeMergeSources(sources: Visible<ComparisonAnswer>[], { style, base }: MergeSpec): string {
  const letters = sources.flatMap(({ letter }) => (letter === base ? [] : letter)).join(", ");
  if (style === "differences") return `Compares ${letters}.`;
  return base
    ? `Based on ${base}, which no answer beat in votes, and mended from ${letters}.`
    : `Merged from ${letters}.`;
}
