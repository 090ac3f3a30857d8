import { outlastOutage } from "../db/outlast.js";
import type { Store } from "../db/store.js";
import type { Purpose, UsageRow } from "../db/usage.js";
import { type CatalogModel, costOf } from "../domain/model.js";
import { promptTokens } from "../domain/prompt.js";
import type { Llm } from "../llm/llm.js";
import type { ModelCall, ModelResult } from "../llm/types.js";
import type { Metrics } from "../monitoring/metrics.js";
import type { Logger } from "../support/logger.js";
import type { Budgets, Limit } from "./budgets.js";
import { FairSlots } from "./slots.js";

export interface MeteredCall extends ModelCall {
  model: CatalogModel;
  purpose: Purpose;
}

export type Payer = Pick<UsageRow, "_id" | "workspaceId" | "user" | "messageId" | "round">;
export type MeteredResult = ModelResult & { cost: number | null; ms: number };

/** The one way to a model: each call waits for a slot and leaves exactly one usage row. */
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

  /** Throws `OverBudget`, before the model is called, if one of the limits cannot pay for the call. */
  async call(payer: Payer, limits: Limit[], call: MeteredCall): Promise<MeteredResult> {
    const person = `${payer.workspaceId}/${payer.user.id}`;
    const { rowId, ...result } = await this.slots.run(person, call.signal, async () => {
      const { rowId, maxOutputTokens } = await outlastOutage(() => this.openRow(payer, limits, call));
      const startedAt = performance.now();
      const outcome = await this.llm.generate({ ...call, maxOutputTokens });
      return {
        ...outcome,
        rowId,
        cost: costOf(call.model, outcome.tokens),
        ms: Math.round(performance.now() - startedAt),
      };
    });
    await outlastOutage(() => this.store.usage.close(rowId, result.tokens, result.cost));
    this.observe(payer, call, result);
    return result;
  }

  private async openRow(payer: Payer, limits: Limit[], call: MeteredCall): ReturnType<Budgets["open"]> {
    const { model, purpose, maxOutputTokens = model.maxOutputTokens } = call;
    const tokens = { input: promptTokens(call), output: 0, cached: 0, reasoning: 0, estimated: true };
    const cost = costOf(model, tokens);
    const row = {
      ...payer,
      open: "running" as const,
      modelId: model.id,
      purpose,
      tokens,
      cost,
      at: new Date(),
    };
    if (limits.length > 0)
      return this.budgets.open(limits, { row, model, inputTokens: tokens.input, maxOutputTokens });
    await this.store.usage.insert([{ ...row, charge: cost ?? 0 }]);
    return { rowId: row._id, maxOutputTokens };
  }

  private observe({ messageId }: Payer, { model, purpose }: MeteredCall, result: MeteredResult): void {
    const { tokens, cost, ms, ending } = result;
    const labels = { model: model.id, purpose };
    this.metrics.tokens.inc({ ...labels, direction: "input" }, tokens.input);
    this.metrics.tokens.inc({ ...labels, direction: "output" }, tokens.output);
    if (cost !== null) this.metrics.cost.inc(labels, cost);
    const failure = result.ending === "failed" ? result.failure.kind : undefined;
    if (failure) this.metrics.providerErrors.inc({ provider: model.provider, kind: failure });
    this.log.info({ ...labels, messageId, ending, failure, ms, tokens, cost }, "model call");
  }
}
