import { outlastOutage } from "../db/outlast.js";
import type { Store } from "../db/store.js";
import type { Purpose, UsageRow } from "../db/usage.js";
import type { CatalogModel } from "../domain/model.js";
import { promptTokens } from "../domain/prompt.js";
import { AUDIO_TOKENS_PER_MINUTE, estimateTokens, type TokenCounts } from "../domain/tokens.js";
import type { Llm } from "../llm/llm.js";
import type {
  EmbeddingCall,
  EmbeddingResult,
  ModelCall,
  ModelFailure,
  ModelResult,
  TranscriptionCall,
} from "../llm/types.js";
import type { Metrics } from "../monitoring/metrics.js";
import type { Settings } from "../settings/settings.js";
import type { Logger } from "../support/logger.js";
import type { Budgets } from "./budgets.js";
import { CallRefused, limitsOn } from "./budgets.js";
import { callCost } from "./cost.js";
import { FairSlots } from "./slots.js";

export interface MeteredCall extends ModelCall {
  model: CatalogModel;
  purpose: Purpose;
  /** Real tokens for each estimated one. */
  tokenRatio?: number;
}

export type Payer = Pick<UsageRow, "_id" | "workspaceId" | "user" | "messageId" | "round">;
export type MeteredResult<Result = ModelResult> = Result & { cost: number | null; ms: number };

/** What is known of any kind of call before it is made. */
interface Plan {
  model: CatalogModel;
  purpose: Purpose;
  signal: AbortSignal;
  inputTokens: number;
  maxOutputTokens?: number;
}

/** What any kind of call reports when it has ended. */
interface Spent {
  ending: string;
  tokens: TokenCounts;
  billed?: number;
  ms?: number;
  failure?: ModelFailure;
}

/** Only a conversation is sent again. For any other call, a cache would be paid for and never read. */
const CONTINUED: Purpose[] = ["chat", "compare"];

/** 16 kbit/s, which is low even for speech: a clip is seldom longer than its size then suggests. */
const AUDIO_BYTES_PER_MINUTE = 120_000;

/**
 * The one way to a model: each call waits for a slot and leaves exactly one usage row.
 * It throws `CallRefused`, before the model is called, if the place's settings do not allow the model or cannot pay for it.
 */
export class Meter {
  private readonly slots: FairSlots;

  constructor(
    private readonly store: Store,
    private readonly llm: Llm,
    private readonly budgets: Budgets,
    private readonly metrics: Metrics,
    private readonly log: Logger,
    maxConcurrent: number,
  ) {
    this.slots = new FairSlots(maxConcurrent);
  }

  call(payer: Payer, settings: Settings, call: MeteredCall): Promise<MeteredResult> {
    const plan = { ...call, inputTokens: Math.ceil(promptTokens(call) * (call.tokenRatio ?? 1)) };
    return this.spend(payer, settings, plan, (maxOutputTokens) =>
      this.llm.generate({ cache: CONTINUED.includes(call.purpose), ...call, maxOutputTokens }),
    );
  }

  transcribe(
    payer: Payer,
    settings: Settings,
    call: TranscriptionCall & Pick<Plan, "model">,
  ): Promise<MeteredResult> {
    const inputTokens = Math.ceil((call.audio.length / AUDIO_BYTES_PER_MINUTE) * AUDIO_TOKENS_PER_MINUTE);
    // A transcript has far fewer tokens than its sound.
    const maxOutputTokens = Math.ceil(inputTokens / 4);
    const plan: Plan = { ...call, purpose: "transcription", inputTokens, maxOutputTokens };
    return this.spend(payer, settings, plan, () => this.llm.transcribe(call));
  }

  embed(
    payer: Payer,
    settings: Settings,
    call: EmbeddingCall & Pick<Plan, "model">,
  ): Promise<MeteredResult<EmbeddingResult>> {
    const inputTokens = call.texts.reduce((sum, text) => sum + estimateTokens(text), 0);
    const plan: Plan = { ...call, purpose: "embedding", inputTokens, maxOutputTokens: 0 };
    return this.spend(payer, settings, plan, () => this.llm.embed(call));
  }

  /** `perform` is given the longest reply that the budgets pay for, and must not reject. */
  private async spend<Result extends Spent>(
    payer: Payer,
    settings: Settings,
    plan: Plan,
    perform: (maxOutputTokens?: number) => Promise<Result>,
  ): Promise<MeteredResult<Result>> {
    if (!settings.allows(plan.model))
      throw new CallRefused("That model is not allowed here. `/quorum admin allow` shows which are.");
    const person = `${payer.workspaceId}/${payer.user.id}`;
    const { rowId, result } = await this.slots.run(person, plan.signal, async () => {
      const { rowId, maxOutputTokens } = await outlastOutage(() => this.openRow(payer, settings, plan));
      const startedAt = performance.now();
      const outcome = await perform(maxOutputTokens);
      const ms = outcome.ms ?? Math.round(performance.now() - startedAt);
      return {
        rowId,
        result: { ...outcome, cost: callCost(plan.model, outcome.tokens, outcome.billed), ms },
      };
    });
    await outlastOutage(() => this.store.usage.close(rowId, result.tokens, result.cost));
    this.observe(payer, plan, result);
    return result;
  }

  private async openRow(payer: Payer, settings: Settings, plan: Plan): ReturnType<Budgets["open"]> {
    const { model, purpose, inputTokens, maxOutputTokens = model.maxOutputTokens } = plan;
    const limits = limitsOn(settings, payer.user);
    const tokens = { input: inputTokens, output: 0, cached: 0, reasoning: 0, estimated: true };
    const cost = callCost(model, tokens);
    const row = {
      ...payer,
      open: "running" as const,
      modelId: model.id,
      purpose,
      tokens,
      cost,
      at: new Date(),
    };
    if (limits.length > 0) return this.budgets.open(limits, { row, model, inputTokens, maxOutputTokens });
    await this.store.usage.insert([{ ...row, charge: cost ?? 0 }]);
    return { rowId: row._id, maxOutputTokens };
  }

  private observe({ messageId }: Payer, { model, purpose }: Plan, result: MeteredResult<Spent>): void {
    const { tokens, cost, ms, ending } = result;
    const labels = { model: model.id, purpose };
    this.metrics.tokens.inc({ ...labels, direction: "input" }, tokens.input);
    this.metrics.tokens.inc({ ...labels, direction: "output" }, tokens.output);
    if (cost !== null) this.metrics.cost.inc(labels, cost);
    const failure = result.failure?.kind;
    if (failure) this.metrics.providerErrors.inc({ provider: model.provider, kind: failure });
    this.log.info({ ...labels, messageId, ending, failure, ms, tokens, cost }, "model call");
  }
}
