import { withDbRetry } from "../../db/retry.js";
import type { StoredStep } from "../../db/steps.js";
import { isBackground } from "../../db/usage.js";
import { LIMITS } from "../../domain/limits.js";
import { isAnswer } from "../../domain/message-guards.js";
import { promptTokens, toolTokens } from "../../domain/prompt.js";
import type { CitedSource } from "../../domain/sources.js";
import type { ToolCallNote, WriteCall } from "../../domain/tool.js";
import type { GatedModelCall } from "../../engine/gate.js";
import type { AnswerOutcome, WorkRun } from "../../engine/work-run.js";
import type { ModelFailure } from "../../llm/types.js";
import { truncateLine } from "../../support/text.js";
import { OverBudget } from "../../usage/budgets.js";
import { systemPrompt } from "../context/system-prompt.js";
import { Calls } from "./calls.js";
import { sourcesToShow } from "./cited.js";
import type { Journal } from "./journal.js";
import { reachOf } from "./reach.js";
import { describeCalls } from "./small-print.js";
import type { Toolbox } from "./toolbox.js";
import { keptText, type Taken, withSteps, withText } from "./write-steps.js";

/** Failures that may mean that the model cannot handle tools. Providers have no common way to report that. */
const MAY_BE_THE_TOOLS: ModelFailure["kind"][] = ["rejected", "server", "empty"];
/** With fewer tokens than this left for results, a tool call is pointless. */
const LEAST_FOR_RESULTS = 150;
/** The budget reserved for the final step also covers reading this many tokens of tool results. */
const KEPT_FOR_RESULTS = 1000;
const DETAIL_LENGTH = 200;
const cutNote = (why: string): string => `Some of what the tools returned was left out, since ${why}.`;
const CUT = cutNote("the model could not take it in");
const UNPAID = cutNote("the monthly budget did not cover reading it");

type Base = Omit<GatedModelCall, "signal">;

/**
 * Runs one answer's tool loop: asks the model for a step, executes the step's tool calls, and repeats until
 * the model answers in text. Steps that an earlier attempt stored are replayed instead of requested again.
 */
export class Stepper {
  private readonly run: WorkRun;
  private readonly calls: Calls;
  private readonly taken: Taken[] = [];
  private readonly notes = new Set<string>();

  constructor(
    private readonly journal: Journal,
    private readonly base: Base,
    private readonly toolbox: Toolbox,
    /** The sources that `--search` gave the model up front. */
    private readonly given: CitedSource[],
    writes: WriteCall[],
  ) {
    this.run = journal.run;
    this.calls = new Calls(journal, toolbox.tools, writes);
  }

  /** Answers with a single model call and no tools. */
  async answerAtOnce(): Promise<AnswerOutcome> {
    return this.ended(await this.run.stream(this.base));
  }

  /** Runs the loop until the answer ends, or until a call has to wait for the asker's approval. */
  async answer(): Promise<AnswerOutcome> {
    const { run, journal, taken } = this;
    for (;;) {
      const previous = taken.at(-1)?.step;
      const step = (await journal.stepAfter(previous)) ?? (await this.ask(previous));
      if ("status" in step) {
        // Release the budget reserved for a final step. After a failure it is kept, as another model may need
        // it.
        if (step.status === "complete")
          await withDbRetry(() => run.services.store.usage.releaseWork([run.message._id]));
        return this.ended(step);
      }
      run.inherited = [...taken.map((each) => each.step), step].flatMap(({ attempt, stats }) =>
        attempt === run.message.attempt ? [] : stats,
      );

      run.showProgress({
        draft: "",
        progress: `Calling ${describeCalls(step.calls.map((call) => this.calls.noteOf(call)))}`,
      });
      const found = taken.flatMap(({ made }) => made.flatMap(({ result }) => result.sources ?? []));
      const { made, approval } = await this.calls.make(step, [...this.given, ...found]);
      taken.push({ step, made });
      if (isAnswer(run.message)) await run.savePartialResult({ toolCalls: this.toolCalls });
      if (approval) return { status: "waiting", approval };
      run.showProgress({ progress: "" });
    }
  }

  private get toolCalls(): ToolCallNote[] {
    return this.taken.flatMap(({ made }) => made.map(({ note }) => note));
  }

  /** Calls the model. Returns the stored step if the model called tools, or else its answer. */
  private async ask(previous: StoredStep | undefined): Promise<StoredStep | AnswerOutcome> {
    const { forgotten } = this.calls;
    for (const note of forgotten) this.notes.add(`Earlier in this turn: ${note}`);
    const base =
      forgotten.length > 0
        ? withText(this.base, `[Earlier in this answer: ${forgotten.join(" ")}]`)
        : this.base;
    const outcome = (await this.withTools(base)) ?? (await this.lastStep(base));
    const { last, message } = this.run;
    if (!last?.step) return outcome;
    const { text, ms, tokens, cost } = last;
    const stats = { ms, tokens, cost };
    return this.journal.keepStep(previous, {
      ...last.step,
      modelId: this.base.model.id,
      attempt: message.attempt,
      text,
      stats,
    });
  }

  /** Calls the model with its tools. Undefined if the answer has to be finished without tools. */
  private async withTools(base: Base): Promise<AnswerOutcome | undefined> {
    const { run, taken } = this;
    const { tools } = this.toolbox;
    const without = (why: string): undefined => void this.notes.add(why);
    if (tools.length === 0 || this.calls.expired) return undefined;
    if (taken.length >= LIMITS.steps - 1)
      return without(`An answer may take ${LIMITS.steps} steps, so this one ends with what was found.`);
    const allowance = run.windows.allowance(base.model);
    const { prompt, cut } = withSteps({ ...base, tools }, taken, base.model, allowance - LEAST_FOR_RESULTS);
    const tokens = promptTokens(prompt);
    if (tokens > allowance) return without("The model's window had no room left for tools.");
    // Only an answer that someone waits for reserves a final step. Background work has no use for an answer
    // that a budget cut short.
    const mustEnd = !isBackground(base.purpose);
    try {
      const finalStepTokens = mustEnd ? tokens - toolTokens(tools) + KEPT_FOR_RESULTS : undefined;
      const outcome = await run.stream({ ...base, ...prompt, finalStepTokens });
      const { last } = run;
      const failure = last?.ending === "failed" && !last.text ? last.failure : undefined;
      const previous = taken.at(-1)?.step;
      // A model that wrote its answer before a tool call may have nothing to add after it.
      if (previous && failure?.kind === "empty")
        return keptText(previous) ? { ...outcome, status: "complete", failure: undefined } : undefined;
      if (failure && MAY_BE_THE_TOOLS.includes(failure.kind))
        return without(
          `The request with tools failed, so the answer was ended without them. ${truncateLine(failure.detail ?? "", DETAIL_LENGTH)}`.trim(),
        );
      if (cut) this.notes.add(CUT);
      return outcome;
    } catch (error) {
      if (!(error instanceof OverBudget && mustEnd)) throw error;
      return without("The monthly budget did not cover another step with tools.");
    }
  }

  /**
   * Calls the model without tools, so that it must answer in text. Under a tight budget, the tool results are
   * halved until the budget covers reading them.
   */
  private async lastStep(asked: Base): Promise<AnswerOutcome> {
    const { run, taken } = this;
    const reach = reachOf(
      { tools: [], notes: [...this.toolbox.notes, ...this.notes] },
      taken.length + this.given.length > 0,
    );
    const base = { ...asked, system: await systemPrompt(run.history, reach) };
    const whole = run.windows.allowance(base.model);
    for (let allowance = whole; ; ) {
      const { prompt, cut } = withSteps(base, taken, base.model, allowance);
      try {
        const outcome = await run.stream({ ...base, ...prompt });
        if (cut) this.notes.add(allowance < whole ? UNPAID : CUT);
        return outcome;
      } catch (error) {
        const half = (Math.min(allowance, promptTokens(prompt)) - promptTokens(base)) / 2;
        if (!(error instanceof OverBudget) || half < LEAST_FOR_RESULTS || isBackground(base.purpose))
          throw error;
        allowance = promptTokens(base) + half;
      }
    }
  }

  /** Completes an outcome with the text, sources, calls and notes of the earlier steps. */
  private ended(outcome: AnswerOutcome): AnswerOutcome {
    const { taken, given } = this;
    const earlier = taken.map(({ step }) => keptText(step));
    const text = [...earlier, outcome.text].filter(Boolean).join("\n\n");
    const sources = sourcesToShow(
      text,
      given,
      taken.flatMap(({ made }) => made),
      outcome.sources,
    );
    return {
      ...outcome,
      text,
      sources: text ? sources : undefined,
      ...(taken.length > 0 && { toolCalls: this.toolCalls }),
      notes: [...this.notes, ...(outcome.notes ?? [])],
    };
  }
}
