import type { Purpose } from "../../db/usage.js";
import type { CatalogModel } from "../../domain/model.js";
import { toolTokens } from "../../domain/prompt.js";
import { estimateTokens, sliceToTokens } from "../../domain/tokens.js";
import type { WriteCall } from "../../domain/tool.js";
import type { AnswerOutcome, WorkRun } from "../../engine/work-run.js";
import { buildContext, type Context } from "../context/context.js";
import { Journal } from "./journal.js";
import { toolsOn } from "./offer.js";
import { reachOf } from "./reach.js";
import { searchFirst } from "./search-first.js";
import { Stepper } from "./stepper.js";
import { openToolbox, type Toolbox } from "./toolbox.js";
import { withText } from "./write-steps.js";

/** Describes one model's answer to one question. */
export interface AnswerRequest {
  id: string;
  /** The comparison that the answer belongs to, and the smallest prompt allowance among its models. */
  shares?: { id: string; allowance?: number };
  purpose: Purpose;
  maxOutputTokens?: number;
  search?: boolean;
  /** The write calls made so far. If unset, the model gets only read-only tools. */
  writes?: WriteCall[];
}

/**
 * How much of the prompt allowance the thread leaves free for tool results: a share, up to a number of
 * tokens.
 */
const FOR_RESULTS = { share: 0.25, most: 16_000 };
/**
 * The most of the allowance that `--search` passages may take, in case the window proves smaller than
 * expected.
 */
const MOST_FOR_PASSAGES = 0.5;
const NO_TOOLS: Toolbox = { tools: [], notes: [] };

/**
 * Has a model answer the question that ends the run's history, with any search and tools that apply. Resolves
 * once the prompt is built, while `outcome` is still being generated.
 */
export async function respond(
  run: WorkRun,
  model: CatalogModel,
  request: AnswerRequest,
): Promise<{ context: Context; outcome: Promise<AnswerOutcome> }> {
  const { config } = run.services;
  const { id, shares, purpose, maxOutputTokens, writes } = request;
  const on = toolsOn(config, await run.history.settings());
  const journal = new Journal(run, id, shares?.id ?? id);
  const own = run.windows.allowance(model);
  const allowance = Math.min(own, shares?.allowance ?? own);
  if (request.search) run.showProgress({ progress: "Searching the web" });
  const [found, toolbox] = await Promise.all([
    request.search ? searchFirst(journal, allowance) : undefined,
    model.tools && on.length > 0 ? openToolbox(journal, on, allowance, writes !== undefined) : NO_TOOLS,
  ]);
  if (found) run.showProgress({ progress: "" });
  const passages = found ? sliceToTokens(found.text, own * MOST_FOR_PASSAGES) : "";
  const mayResume = on.length > 0 || run.message.attempt > 1;
  const usesTools =
    toolbox.tools.length > 0 ||
    Boolean(writes?.length || (mayResume && (await journal.stepAfter(undefined))));
  const context = await buildContext(run, model, {
    reserved: estimateTokens(passages),
    forTools: usesTools
      ? toolTokens(toolbox.tools) + Math.floor(Math.min(FOR_RESULTS.most, own * FOR_RESULTS.share))
      : 0,
    reach: reachOf(toolbox, found?.sources !== undefined),
  });
  const { system, turns } = passages ? withText(context, passages) : context;
  const call = { system, turns, model, purpose, maxOutputTokens };
  const stepper = new Stepper(journal, call, toolbox, found?.sources ?? [], writes ?? []);
  const notes = [
    ...toolbox.notes,
    ...(shares && on.length > 0 && !model.tools
      ? ["This model cannot call tools, and answered without them."]
      : []),
    ...(found && passages !== found.text
      ? ["The passages from the web were cut to fit the model's window."]
      : []),
  ];
  const outcome = (usesTools ? stepper.answer() : stepper.answerAtOnce()).then((ended) => ({
    ...ended,
    notes: [...notes, ...(ended.notes ?? [])],
    inputNotes: found?.note ? [found.note] : [],
  }));
  return { context, outcome };
}
