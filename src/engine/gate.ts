import { randomUUID } from "node:crypto";
import { describeModel, describeTranscriber } from "../catalog/base-catalog.js";
import type { Catalog } from "../catalog/catalog.js";
import { type BaseCatalog, catalogOf } from "../catalog/catalogs.js";
import type { Config } from "../config/config.js";
import type { ModelRow } from "../db/models.js";
import { outlastOutage } from "../db/outlast.js";
import type { Store } from "../db/store.js";
import { isBackground, type Purpose, type UsageRow } from "../db/usage.js";
import { isBlind } from "../domain/message.js";
import type { CatalogModel } from "../domain/model.js";
import type { Place } from "../domain/place.js";
import { promptTokens } from "../domain/prompt.js";
import { AUDIO_TOKENS_PER_MINUTE, estimateTokens } from "../domain/tokens.js";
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
import { Settings } from "../settings/settings.js";
import { UserError } from "../support/errors.js";
import type { Logger } from "../support/logger.js";
import { code } from "../support/text.js";
import { type Budgets, CallRefused, type Limit, limitsOn, OverBudget } from "../usage/budgets.js";
import { callCost } from "../usage/cost.js";
import { FairSlots } from "../usage/slots.js";

export interface GateParts {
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
  stands(): Promise<boolean>;
}

export interface GatedCall extends ModelCall {
  model: CatalogModel;
  purpose: Purpose;
  /** Real tokens for each estimated one. */
  tokenRatio?: number;
  /** An admin's test, which may try a model that people may not use. */
  isTest?: true;
  /** No budget applied a moment ago, so its row is written while it is checked, and the checks add no wait. */
  unbudgeted?: boolean;
}

export type Billed<Result = ModelResult> = Result & {
  cost: number | null;
  ms: number;
  /** The budgets paid for a shorter reply than was asked for. */
  shortened: boolean;
};

/** The text was deleted before it left. */
export class Withdrawn extends UserError {}

/** What is known of any kind of call before it is made. */
interface Plan extends Pick<GatedCall, "purpose" | "signal" | "maxOutputTokens"> {
  inputTokens: number;
  admin?: boolean;
  /** Set if it is `unbudgeted`. */
  expected?: CatalogModel;
  /** Its model as the catalogue has it now. Throws `CallRefused` if the asker may not use that. */
  resolve(catalog: Catalog, rows: ModelRow[]): CatalogModel;
}

type Checked = { model: CatalogModel; limits: Limit[] };
type Opened = Awaited<ReturnType<Budgets["open"]>>;

/** What a call is given as it leaves. `maxOutputTokens` is the longest reply that the budgets pay for. */
type Pass = Pick<GatedCall, "model" | "signal" | "maxOutputTokens" | "recheck">;

/** What any kind of call reports when it has ended. */
type Spent = Pick<ModelResult, "ending" | "tokens" | "billed" | "ms"> & { failure?: ModelFailure };

/** Only a conversation is sent again. For any other call, a cache would be paid for and never read. */
const CONTINUED: Purpose[] = ["chat", "compare"];
/** 16 kbit/s, which is low even for speech: a clip is seldom longer than its size then suggests. */
const AUDIO_BYTES_PER_MINUTE = 120_000;

/** The catalogue's row of that id, if this person may call it. */
export function callable(catalog: Catalog, id: string, model = catalog.byId(id)): CatalogModel {
  const refusal = model ? catalog.refusal(model) : "has been removed";
  if (model && !refusal) return model;
  throw new CallRefused(`${code(id)} ${refusal}.`);
}

/** The reason for a refusal names or describes the model, which blind work must not. */
export function withoutHint<Thrown>(work: object[], error: Thrown): Thrown | UserError {
  if (!(error instanceof CallRefused && work.some(isBlind))) return error;
  return new UserError(
    error instanceof OverBudget
      ? "The monthly budget does not cover this answer."
      : "The model of that answer is not available to you.",
  );
}

/**
 * The one way out. A call waits for a slot, and only then, against what is stored at that moment, is it checked: that
 * its text stands, that the place allows its model, that the asker may use it and that the budgets cover it. Otherwise
 * it throws `Withdrawn` or `CallRefused`. Each call that leaves has one usage row.
 */
export class Gate {
  private readonly slots: FairSlots;

  constructor(private readonly parts: GateParts) {
    this.slots = new FairSlots(parts.config.maxConcurrentGenerations);
  }

  call(asker: Asker, call: GatedCall): Promise<Billed> {
    const { id, contextWindow, reasoningEffort } = call.model;
    const resolve: Plan["resolve"] = (catalog, rows) => {
      if (call.isTest) return call.model;
      // Only an admin removes a model. A worker's own settings need not list it.
      const own = rows.some(({ modelId }) => modelId === id) ? undefined : call.model;
      return { ...callable(catalog, id, catalog.byId(id) ?? own), contextWindow, reasoningEffort };
    };
    // Only an admin can have chosen an internal model, and a worker cannot ask the platform again.
    const plan = {
      ...call,
      resolve,
      admin: call.model.internal,
      expected: call.unbudgeted ? call.model : undefined,
      inputTokens: Math.ceil(promptTokens(call) * (call.tokenRatio ?? 1)),
    };
    const cache = CONTINUED.includes(call.purpose);
    return this.pass(asker, plan, (pass) => this.parts.llm.generate({ cache, ...call, ...pass }));
  }

  transcribe(asker: Asker, id: string, call: Omit<TranscriptionCall, "model">): Promise<Billed> {
    const inputTokens = Math.ceil((call.audio.length / AUDIO_BYTES_PER_MINUTE) * AUDIO_TOKENS_PER_MINUTE);
    const resolve: Plan["resolve"] = (catalog) => describeTranscriber(this.helper(catalog, id));
    // A transcript has far fewer tokens than its sound.
    const plan: Plan = {
      ...call,
      purpose: "transcription",
      resolve,
      inputTokens,
      maxOutputTokens: Math.ceil(inputTokens / 4),
    };
    return this.pass(asker, plan, (pass) => this.parts.llm.transcribe({ ...call, ...pass }));
  }

  embed(asker: Asker, id: string, call: Omit<EmbeddingCall, "model">): Promise<Billed<EmbeddingResult>> {
    const inputTokens = call.texts.reduce((sum, text) => sum + estimateTokens(text), 0);
    const resolve: Plan["resolve"] = (catalog) => ({ ...this.helper(catalog, id), outputPrice: 0 });
    const plan: Plan = { ...call, purpose: "embedding", resolve, inputTokens, maxOutputTokens: 0 };
    return this.pass(asker, plan, (pass) => this.parts.llm.embed({ ...call, ...pass }));
  }

  /** A model that a setting names. It serves everyone, and a row only prices it. */
  private helper(catalog: Catalog, id: string): CatalogModel {
    return catalog.byId(id) ?? this.parts.base.facts.apply(describeModel(id));
  }

  /** `send` must not reject. */
  private async pass<Result extends Spent>(
    asker: Asker,
    plan: Plan,
    send: (pass: Pass) => Promise<Result>,
  ): Promise<Billed<Result>> {
    const check = (): Promise<Checked> => outlastOutage(() => this.check(asker, plan));
    const refusing = new AbortController();
    const signal = AbortSignal.any([plan.signal, refusing.signal]);
    const recheck = (): Promise<unknown> => check().catch((error) => refusing.abort(error));

    const background = isBackground(plan.purpose);
    const { rowId, model, result } = await this.slots.run(
      background ? asker.messageId : `${asker.place.workspaceId}/${asker.user.id}`,
      signal,
      async () => {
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
      },
      background,
    );
    await outlastOutage(() => this.parts.store.usage.close(rowId, result.tokens, result.cost));
    this.observe(asker, model, plan.purpose, result);
    refusing.signal.throwIfAborted();
    return result;
  }

  /** Checks the call, and opens its row. */
  private async clear(
    asker: Asker,
    plan: Plan,
    check: () => Promise<Checked>,
  ): Promise<Opened & Pick<Checked, "model">> {
    const open = ({ model, limits }: Checked, id = randomUUID()): Promise<Opened> =>
      outlastOutage(() => this.openRow(id, asker, plan, model, limits));
    const checking = check();
    const [early, asExpected] = await Promise.all([
      plan.expected && open({ model: plan.expected, limits: [] }),
      checking.then(
        ({ model, limits }) =>
          limits.length === 0 && model.maxOutputTokens === plan.expected?.maxOutputTokens,
        () => false,
      ),
    ]);
    if (early && !asExpected) await outlastOutage(() => this.parts.store.usage.withdraw([early.rowId]));
    const checked = await checking;
    return { ...((asExpected && early) || (await open(checked))), model: checked.model };
  }

  private async check({ place, user, stands }: Asker, plan: Plan): Promise<Checked> {
    const { store, base } = this.parts;
    const [settings, rows, isStanding] = await Promise.all([
      Settings.load(store, place),
      store.models.listModels(place.workspaceId),
      stands(),
    ]);
    if (!isStanding) throw new Withdrawn("It was deleted before it was sent.");
    const model = plan.resolve(
      catalogOf(base, rows, settings, { admin: plan.admin === true, pro: settings.isPro(user) }),
      rows,
    );
    if (!settings.allows(model))
      throw new CallRefused("That model is not allowed here. `/quorum admin allow` shows which are.");
    plan.signal.throwIfAborted();
    return { model, limits: limitsOn(settings, user) };
  }

  private async openRow(
    _id: string,
    asker: Asker,
    plan: Plan,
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
      return this.parts.budgets.open(limits, { row, model, inputTokens, maxOutputTokens });
    await this.parts.store.usage.insert([{ ...row, charge: cost ?? 0 }]);
    return { rowId: _id, maxOutputTokens };
  }

  private observe({ messageId }: Asker, model: CatalogModel, purpose: Purpose, result: Billed<Spent>): void {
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
