import { randomUUID } from "node:crypto";
import type { Catalog } from "../catalog/catalog.js";
import { type BaseCatalog, catalogOf } from "../catalog/catalogs.js";
import type { Config } from "../config/config.js";
import type { ModelRow } from "../db/models.js";
import { withDbRetry } from "../db/retry.js";
import type { Store } from "../db/store.js";
import { isBackground, type Purpose, type UsageRow } from "../db/usage.js";
import type { CatalogModel } from "../domain/model.js";
import type { Place } from "../domain/place.js";
import type { Llm } from "../llm/llm.js";
import type { ModelCall, ModelFailure, ModelResult } from "../llm/types.js";
import type { Metrics } from "../monitoring/metrics.js";
import { Settings } from "../settings/settings.js";
import { UserError } from "../support/errors.js";
import type { Logger } from "../support/logger.js";
import { type Budgets, CallRefused, type Limit, limitsOn } from "../usage/budgets.js";
import { callCost } from "../usage/cost.js";
import { FairSlots } from "../usage/slots.js";

export interface GateDependencies {
  config: Config;
  log: Logger;
  metrics: Metrics;
  store: Store;
  llm: Llm;
  budgets: Budgets;
  base: BaseCatalog;
}

/** For whom, and from where, something leaves. */
export interface Asker extends Pick<UsageRow, "user" | "messageId" | "round"> {
  place: Place;
  /** False once any text that it has read has been deleted. */
  isStillValid(): Promise<boolean>;
}

export type Billed<Result = ModelResult> = Result & {
  cost: number | null;
  ms: number;
  /** The budgets paid for a shorter reply than was asked for. */
  shortened: boolean;
};

/** The text was deleted before it left. */
export class ContentDeletedError extends UserError {}

/** What is known of any kind of call before it is made. */
export interface CallPlan extends Pick<ModelCall, "signal" | "maxOutputTokens"> {
  purpose: Purpose;
  /** The input of a last call, for which its work is to be left the money. */
  finalStepTokens?: number;
  /** For a tool: the name under which `admin tools` allows it. A model answers to `admin allow`. */
  tool?: string;
  inputTokens: number;
  admin?: boolean;
  /** Its model, if no budget applied a moment ago. Its row is then written while it is checked, which saves a wait. */
  expected?: CatalogModel;
  /** Its model as the catalogue has it now. Throws `CallRefused` if the asker may not use that. */
  resolve(catalog: Catalog, rows: ModelRow[]): CatalogModel;
}

type Checked = { model: CatalogModel; limits: Limit[] };
type Opened = Awaited<ReturnType<Budgets["open"]>>;

/** What a call is given as it leaves. `maxOutputTokens` is the longest reply that the budgets pay for. */
type ApprovedCall = Pick<ModelCall, "signal" | "maxOutputTokens" | "recheck"> & { model: CatalogModel };

/** What any kind of call reports when it has ended. */
export type CallUsage = Pick<ModelResult, "ending" | "tokens" | "billed" | "ms"> & { failure?: ModelFailure };

/**
 * A model's call waits for a slot, and only then, against what is stored at that moment, is it checked: that its
 * text stands, that the place allows its model, that the asker may use it and that the budgets cover it. Otherwise
 * it throws `Withdrawn` or `CallRefused`. Each call that leaves has one usage row.
 */
export class CallGuard {
  private readonly slots: FairSlots;

  constructor(private readonly parts: GateDependencies) {
    this.slots = new FairSlots(parts.config.maxConcurrentGenerations);
  }

  /** `send` must not reject. */
  async run<Result extends CallUsage>(
    asker: Asker,
    plan: CallPlan,
    send: (pass: ApprovedCall) => Promise<Result>,
  ): Promise<Billed<Result>> {
    const check = (): Promise<Checked> => withDbRetry(() => this.check(asker, plan));
    const refusing = new AbortController();
    const signal = AbortSignal.any([plan.signal, refusing.signal]);
    const recheck = (): Promise<unknown> => check().catch((error) => refusing.abort(error));

    const make = async (): Promise<{ rowId: string; model: CatalogModel; result: Billed<Result> }> => {
      const { model, rowId, maxOutputTokens } = await this.clear(asker, plan, check);
      const startedAt = performance.now();
      const spent = await send({ model, maxOutputTokens, signal, recheck });
      const ms = spent.ms ?? Math.round(performance.now() - startedAt);
      const shortened = (maxOutputTokens ?? 0) < (plan.maxOutputTokens ?? 0);
      return {
        rowId,
        model,
        result: { ...spent, cost: callCost(model, spent.tokens, spent.billed), ms, shortened },
      };
    };
    const background = isBackground(plan.purpose);
    const whose = background ? asker.messageId : `${asker.place.workspaceId}/${asker.user.id}`;
    // Slots are for models that write: they must not queue behind a slow tool or embedder, nor those behind them.
    const { rowId, model, result } = await (plan.tool || plan.purpose === "embedding"
      ? make()
      : this.slots.run(whose, signal, make, background));
    await withDbRetry(() => this.parts.store.usage.close(rowId, result.tokens, result.cost));
    this.observe(asker, model, plan.purpose, result);
    refusing.signal.throwIfAborted();
    return result;
  }

  /** Checks the call, and opens its row. */
  private async clear(
    asker: Asker,
    plan: CallPlan,
    check: () => Promise<Checked>,
  ): Promise<Opened & Pick<Checked, "model">> {
    const open = ({ model, limits }: Checked, id = randomUUID()): Promise<Opened> =>
      withDbRetry(() => this.openRow(id, asker, plan, model, limits));
    const checking = check();
    const [early, asExpected] = await Promise.all([
      plan.expected && open({ model: plan.expected, limits: [] }),
      checking.then(
        ({ model, limits }) =>
          limits.length === 0 && model.maxOutputTokens === plan.expected?.maxOutputTokens,
        () => false,
      ),
    ]);
    if (early && !asExpected) await withDbRetry(() => this.parts.store.usage.withdraw([early.rowId]));
    const checked = await checking;
    return { ...((asExpected && early) || (await open(checked))), model: checked.model };
  }

  private async check({ place, user, isStillValid }: Asker, plan: CallPlan): Promise<Checked> {
    const { store, base } = this.parts;
    const [settings, rows, isStanding] = await Promise.all([
      Settings.load(store, place),
      store.models.listModels(place.workspaceId),
      isStillValid(),
    ]);
    if (!isStanding) throw new ContentDeletedError("It was deleted before it was sent.");
    const model = plan.resolve(
      catalogOf(base, rows, settings, { admin: plan.admin === true, pro: settings.isPro(user) }),
      rows,
    );
    if (plan.tool && !settings.tools().includes(plan.tool))
      throw new CallRefused("That tool is not on here. `/quorum admin tools` shows which are.");
    if (!plan.tool && !settings.allows(model))
      throw new CallRefused("That model is not allowed here. `/quorum admin allow` shows which are.");
    plan.signal.throwIfAborted();
    return { model, limits: limitsOn(settings, user) };
  }

  private async openRow(
    _id: string,
    asker: Asker,
    plan: CallPlan,
    model: CatalogModel,
    limits: Limit[],
  ): Promise<Opened> {
    const { place, user, messageId, round } = asker;
    const { purpose, inputTokens, maxOutputTokens = model.maxOutputTokens } = plan;
    const tokens = { input: inputTokens, output: 0, cached: 0, reasoning: 0, estimated: true };
    const cost = callCost(model, tokens);
    const payer = { workspaceId: place.workspaceId, user, messageId, round };
    const row = {
      _id,
      ...payer,
      open: "running" as const,
      modelId: model.id,
      purpose,
      tokens,
      cost,
      at: new Date(),
    };
    if (limits.length > 0)
      return this.parts.budgets.open(
        limits,
        { row, model, inputTokens, maxOutputTokens },
        plan.finalStepTokens,
      );
    await this.parts.store.usage.insert([{ ...row, charge: cost ?? 0 }]);
    return { rowId: _id, maxOutputTokens };
  }

  private observe(
    { messageId }: Asker,
    model: CatalogModel,
    purpose: Purpose,
    result: Billed<CallUsage>,
  ): void {
    const { metrics, log } = this.parts;
    const { tokens, cost, ms, ending } = result;
    const labels = { model: model.id, purpose };
    metrics.tokens.inc({ ...labels, direction: "input" }, tokens.input);
    metrics.tokens.inc({ ...labels, direction: "output" }, tokens.output);
    if (cost !== null) metrics.cost.inc(labels, cost);
    const failure = result.failure?.kind;
    if (failure) metrics.providerErrors.inc({ provider: model.provider, kind: failure });
    log.info({ ...labels, messageId, ending, failure, ms, tokens, cost }, "model call");
  }
}
