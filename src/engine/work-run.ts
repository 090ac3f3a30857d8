import { setTimeout as sleep } from "node:timers/promises";
import { asLoaded } from "../catalog/figures.js";
import { withDbRetry } from "../db/retry.js";
import { leftOutNote } from "../domain/content.js";
import type { CallStats, ChatAnswer, WorkMessage } from "../domain/message.js";
import type { CatalogModel } from "../domain/model.js";
import { type Prompt, promptTokens, type Turn } from "../domain/prompt.js";
import type { TokenCounts } from "../domain/token-counts.js";
import type { ModelFailure, ModelResult } from "../llm/types.js";
import { Lease } from "../support/lease.js";
import { formatNumber } from "../support/text.js";
import type { Limit } from "../usage/budgets.js";
import { limitsOn } from "../usage/budgets.js";
import type { Asker, Billed } from "./call-guard.js";
import type { GatedModelCall } from "./gate.js";
import type { History } from "./history.js";
import type { Services } from "./services.js";
import { ContextOverflowError, WindowTracker } from "./window-tracker.js";

export type WorkOutcome<M extends WorkMessage> = Partial<M> & Pick<M, "status">;

/** How any kind of answer ends. */
export type AnswerOutcome = Omit<WorkOutcome<ChatAnswer>, "auto" | "readOnly" | "writes">;

/** Ends the work with this failure on its message. */
export class WorkFailure extends Error {
  constructor(readonly failure: Pick<ModelFailure, "message" | "detail">) {
    super(failure.message);
  }
}

const MOST_FITTINGS = 6;
/** A conversation this short fits any window that Ollama may load. */
const SURELY_FITS = 1000;

const IMAGES_REFUSED = leftOutNote("the images", "the provider refused the request with them");

/** Providers have no common way to say so, and some local servers say it with a 500. */
const mayBeRefusedForImages = ({ turns }: Prompt, result: ModelResult): boolean =>
  result.ending === "failed" &&
  !result.text &&
  ["rejected", "server"].includes(result.failure.kind) &&
  turns.some(({ images }) => images?.length);

const withoutImages = ({ images, ...turn }: Turn): Turn =>
  images?.length ? { ...turn, text: `${turn.text}\n\n[${IMAGES_REFUSED}]` } : turn;

const inputCutNote = ({ input }: TokenCounts): string =>
  `The model's server read only ${formatNumber(input)} tokens and cut the rest, so this answer may have missed something. Later turns are fitted to that.`;

/** One attempt at one message, by the worker that holds its claim. */
export class WorkRun<M extends WorkMessage = WorkMessage> {
  readonly lease: Lease;
  readonly windows: WindowTracker;
  /** Of its latest call, whatever was made of that. */
  last?: Billed;
  /** The calls of earlier attempts whose results it goes on from. */
  inherited: CallStats[] = [];
  private readonly startedAt = performance.now();
  private readonly results: Billed[] = [];
  private unsaved?: Pick<WorkMessage, "draft" | "progress">;
  private saving = false;
  private nextSave?: NodeJS.Timeout;

  constructor(
    readonly services: Services,
    readonly message: M,
    readonly history: History,
    /** Unset, it shows nothing. */
    private readonly draftIntervalMs?: () => number,
    private readonly aborting = new AbortController(),
  ) {
    this.lease = new Lease(message.dueAt);
    this.windows = new WindowTracker(services.sizes);
  }

  /** For calls of this work that read another history. It has totals of its own, shows nothing, and ends when this does. */
  forHistory(history: History): WorkRun<M> {
    return new WorkRun(this.services, this.message, history, undefined, this.aborting);
  }

  get signal(): AbortSignal {
    return this.aborting.signal;
  }

  get aborted(): boolean {
    return this.aborting.signal.aborted;
  }

  /** Closes its model streams and stops its drafts. */
  abort(): void {
    this.aborting.abort();
    this.unsaved = undefined;
    clearTimeout(this.nextSave);
  }

  /** Ends early if the run is aborted. */
  async pause(ms: number): Promise<void> {
    await sleep(ms, undefined, { signal: this.aborting.signal }).catch(() => {});
  }

  /** Ollama tells a window only once it has loaded the model, so where the size matters it is made to. */
  async withLoadedWindow(model: CatalogModel): Promise<CatalogModel> {
    if (!model.onOllama) return model;
    const { base, llm } = this.services;
    const enough = base.facts.of(model).window ? this.windows.allowance(this.loaded(model)) : SURELY_FITS;
    const window =
      (await this.history.tokens(enough)) >= enough && (await llm.loadedWindow(model, this.aborting.signal));
    if (window) base.facts.noteWindow(model, window);
    return this.loaded(model);
  }

  /** Runs a step that writes its prompt to the model's allowance, again after each `Overflow`. */
  async retryOnOverflow<T>(model: CatalogModel, step: (model: CatalogModel) => Promise<T>): Promise<T> {
    for (let tries = 1; ; tries++) {
      try {
        return await step(this.loaded(model));
      } catch (error) {
        if (!(error instanceof ContextOverflowError) || tries === MOST_FITTINGS) throw error;
      }
    }
  }

  private loaded(model: CatalogModel): CatalogModel {
    return asLoaded(model, this.services.base.facts.of(model).window);
  }

  get asker(): Asker {
    const { _id: messageId, round, place, author: user } = this.message;
    return { messageId, round, place, user, isStillValid: () => this.history.isStillValid() };
  }

  /**
   * Throws if the run is aborted meanwhile, and `Overflow` if a shorter prompt would pass. `inputCut` is set if the
   * server answered after cutting the prompt itself.
   */
  async callModel(call: Omit<GatedModelCall, "signal">): Promise<Billed & { inputCut?: boolean }> {
    const { model } = call;
    let result = await this.send(call);
    // Only a second time tells a window that is too small from a passing fault.
    if (result.ending === "failed" && this.windows.isSuspect(call, result.failure))
      result = await this.send(call);
    if (result.ending === "failed" && result.failure.overflow) {
      const { failure } = result;
      const tooLong = failure.kind === "overflow" || this.windows.isSuspect(call, failure);
      if (tooLong && call.purpose !== "routing" && this.windows.refused(model, call, result.failure.overflow))
        throw new ContextOverflowError(failure.message);
    }
    // Routing is on the ledger, but is no part of what the answer itself took.
    if (call.purpose !== "routing") this.results.push(result);
    return {
      ...result,
      inputCut:
        result.ending !== "failed" &&
        this.windows.accepted(
          this.loaded(model),
          call,
          result.tokens,
          this.services.base.facts.of(model).window,
        ),
    };
  }

  private async send(call: Omit<GatedModelCall, "signal">): Promise<Billed> {
    const { window, ratio } = this.windows.size(call.model);
    const { signal } = this.aborting;
    const fitsLoaded = (loaded: number): boolean => {
      this.services.base.facts.noteWindow(call.model, loaded);
      return loaded >= window || promptTokens(call) <= this.windows.allowance(this.loaded(call.model));
    };
    const sized = {
      ...call,
      model: { ...call.model, contextWindow: window },
      tokenRatio: ratio,
      signal,
      fitsLoaded,
      unbudgeted: (await this.limits()).length === 0,
    };
    const result = await this.services.gate.generate(this.asker, sized);
    signal.throwIfAborted();
    this.last = result;
    return result;
  }

  /** Makes a call whose text is the message's own, shown as it grows. If its images are refused, it goes without. */
  async stream(call: Omit<GatedModelCall, "signal" | "onText">): Promise<AnswerOutcome> {
    let first = this.message.attempt === 1 && this.draftIntervalMs !== undefined;
    const onText = (draft: string): void => {
      if (first) this.services.metrics.firstText.observe((Date.now() - +this.message.createdAt) / 1000);
      first = false;
      this.showProgress({ draft });
    };
    let result = await this.callModel({ ...call, onText });
    const imagesRefused = mayBeRefusedForImages(call, result);
    if (imagesRefused)
      result = await this.callModel({ ...call, turns: call.turns.map(withoutImages), onText });
    const outcome = {
      text: result.text,
      stats: this.stats(),
      budgetWarning: await this.budgetWarning(),
      cutOff: result.ending === "cut-off",
      sources: result.sources,
    };
    const notes = [
      ...(imagesRefused ? [IMAGES_REFUSED] : []),
      ...(result.inputCut ? [inputCutNote(result.tokens)] : []),
    ];
    if (result.ending !== "failed") return { ...outcome, status: "complete", notes };
    const { message, detail } = result.failure;
    return { ...outcome, status: "error", failure: { message, detail } };
  }

  async budgetWarning(): Promise<string | undefined> {
    return this.services.budgets
      .warning(this.message.workspaceId, await this.limits())
      .catch(() => undefined);
  }

  showProgress(fields: Pick<WorkMessage, "draft" | "progress">): void {
    if (this.aborted || !this.draftIntervalMs) return;
    this.unsaved = { ...this.unsaved, ...fields };
    if (!this.saving) void this.save();
  }

  /** Stores part of its result before it ends, for the next attempt or round to go on from. Throws if its claim is lost. */
  async savePartialResult(fields: Partial<M>): Promise<void> {
    if (await withDbRetry(() => this.services.store.work.keep(this.message, fields))) return;
    this.abort();
    this.signal.throwIfAborted();
  }

  /** Totals of all its calls. */
  stats(): CallStats {
    const all = [...this.inherited, ...this.results];
    const sum = (of: (call: CallStats) => number, calls = all): number =>
      calls.reduce((n, r) => n + of(r), 0);
    const cacheWritten = sum((r) => r.tokens.cacheWritten ?? 0);
    return {
      // A lone call is timed by itself, so that waiting for a slot does not count against the model.
      ms:
        this.results.length === 1
          ? sum((r) => r.ms)
          : sum((r) => r.ms, this.inherited) + Math.round(performance.now() - this.startedAt),
      tokens: {
        input: sum((r) => r.tokens.input),
        output: sum((r) => r.tokens.output),
        cached: sum((r) => r.tokens.cached),
        ...(cacheWritten > 0 && { cacheWritten }),
        reasoning: sum((r) => r.tokens.reasoning),
        estimated: all.some((r) => r.tokens.estimated),
      },
      cost: all.some((r) => r.cost === null) ? null : sum((r) => r.cost ?? 0),
    };
  }

  private async limits(): Promise<Limit[]> {
    return limitsOn(await this.history.settings(), this.message.author);
  }

  private async save(): Promise<void> {
    const fields = this.unsaved;
    this.unsaved = undefined;
    this.saving = fields !== undefined;
    if (!fields) return;
    // A draft that an outage loses is replaced by the next.
    await this.services.store.work.saveDraft(this.message, fields).catch(() => {});
    if (!this.aborted) this.nextSave = setTimeout(() => this.save(), this.draftIntervalMs?.());
  }
}
