import { type CatalogModel, costOf } from "../catalog/model.js";
import { outlastOutage } from "../db/outlast.js";
import type { Store } from "../db/store.js";
import type { Purpose, UsageRow } from "../db/usage.js";
import type { Llm } from "../llm/llm.js";
import { estimateTokens, IMAGE_TOKENS } from "../llm/tokens.js";
import type { ModelCall, ModelResult, Prompt } from "../llm/types.js";
import type { Metrics } from "../monitoring/metrics.js";
import type { Logger } from "../support/logger.js";
import { FairSlots } from "./slots.js";

export interface MeteredCall extends ModelCall {
  model: CatalogModel;
  purpose: Purpose;
}

export type Payer = Pick<UsageRow, "_id" | "workspaceId" | "user" | "messageId" | "round">;
export type MeteredResult = ModelResult & { cost: number | null; ms: number };

export function promptTokens({ system, turns }: Prompt): number {
  return turns.reduce(
    (sum, { text, images = [] }) => sum + estimateTokens(text) + images.length * IMAGE_TOKENS,
    estimateTokens(system),
  );
}

/** The one way to a model: each call waits for a slot and leaves exactly one usage row. */
export class Meter {
  private readonly slots: FairSlots;

  constructor(
    private readonly store: Store,
    private readonly llm: Llm,
    private readonly metrics: Metrics,
    private readonly log: Logger,
    maxConcurrent: number,
  ) {
    this.slots = new FairSlots(maxConcurrent);
  }

  async call(payer: Payer, call: MeteredCall): Promise<MeteredResult> {
    const { model, purpose } = call;
    const result = await this.slots.run(`${payer.workspaceId}/${payer.user.id}`, call.signal, async () => {
      const tokens = { input: promptTokens(call), output: 0, cached: 0, reasoning: 0, estimated: true };
      const row = {
        ...payer,
        modelId: model.id,
        purpose,
        open: true,
        tokens,
        cost: costOf(model, tokens),
        at: new Date(),
      };
      await outlastOutage(() => this.store.usage.insert([row]));
      const startedAt = performance.now();
      const outcome = await this.llm.generate(call);
      return {
        ...outcome,
        cost: costOf(model, outcome.tokens),
        ms: Math.round(performance.now() - startedAt),
      };
    });
    await outlastOutage(() => this.store.usage.close(payer._id, result.tokens, result.cost));
    this.observe(payer, call, result);
    return result;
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
