import { setTimeout as sleep } from "node:timers/promises";
import type { CatalogModel, ModelFacts, ModelKind } from "../domain/model.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import type { Llm } from "../llm/llm.js";
import { withCurrentFacts, withoutLatestTag } from "./model-properties.js";

/**
 * How long until a provider is asked about a model again. `unknown` applies while the model's context window
 * is in doubt.
 */
export const PROVIDER_REFRESH_MS = { known: 10 * 60_000, unknown: 30_000 };
/**
 * The longest that a person's request waits for a provider's facts, counted from when the provider was asked.
 * It is short because Discord allows 3 s for the whole response.
 */
export const PROVIDER_WAIT_MS = 1000;

interface Entry {
  facts?: ModelFacts;
  askedAt: number;
  /** Resolves when the provider answers, or after `PROVIDER_WAIT_MS` if that is sooner. */
  answeredOrTimedOut: Promise<unknown>;
}

/**
 * An in-process cache of the facts that providers have reported about their models, such as context window
 * and image support. It is refreshed as the models are used.
 */
export class ProviderFacts {
  private readonly entries = new Map<string, Entry>();
  readonly stopping = new AbortController();

  constructor(
    private readonly providers: ProviderSettings[],
    private readonly llm: Pick<Llm, "fetchModelFacts">,
    /** The kinds of models by id, used where the provider reports no kind. */
    private readonly kinds: Map<string, ModelKind>,
  ) {}

  /** Returns the model updated with the cached facts. */
  apply(model: CatalogModel): CatalogModel {
    const api = this.providers.find(({ name }) => name === model.provider)?.api;
    return withCurrentFacts(
      model,
      { kind: this.kinds.get(withoutLatestTag(model.id)), ...this.getFacts(model) },
      api,
    );
  }

  getFacts(model: CatalogModel): ModelFacts {
    return this.entries.get(keyOf(model))?.facts ?? {};
  }

  /** Records the context window with which Ollama turned out to have loaded the model during a call. */
  recordLoadedWindow(model: CatalogModel, window: number): void {
    const entry = this.entries.get(keyOf(model)) ?? { askedAt: 0, answeredOrTimedOut: Promise.resolve() };
    this.entries.set(keyOf(model), { ...entry, facts: { ...entry.facts, window } });
  }

  /**
   * Asks the providers about the models that are new or stale. Resolves when the answers are in, however long
   * they take.
   */
  async refresh(models: CatalogModel[]): Promise<void> {
    const due = models.filter((model) => this.isDue(model));
    const requests = this.providers.map(({ name }) =>
      this.askAbout(
        name,
        due.filter(({ provider }) => provider === name),
      ),
    );
    await Promise.all(requests);
  }

  /**
   * Starts a refresh, and waits briefly for the answers, but only for the models whose context window is in
   * doubt.
   */
  async refreshBriefly(models: CatalogModel[]): Promise<void> {
    void this.refresh(models);
    await Promise.all(
      models
        .filter((model) => this.isInDoubt(model))
        .map((model) => this.entries.get(keyOf(model))?.answeredOrTimedOut),
    );
  }

  stop(): void {
    this.stopping.abort();
  }

  private isDue(model: CatalogModel): boolean {
    const entry = this.entries.get(keyOf(model));
    if (!entry) return true;
    return Date.now() - entry.askedAt >= PROVIDER_REFRESH_MS[this.isInDoubt(model) ? "unknown" : "known"];
  }

  /** Whether the model's window is only a guess, or Ollama serves the model and has reported no window. */
  private isInDoubt(model: CatalogModel): boolean {
    const { kind, windowSource, onOllama } = this.apply(model);
    return (
      kind !== "image" && (windowSource === "guess" || (onOllama === true && !this.getFacts(model).window))
    );
  }

  private async askAbout(provider: string, models: CatalogModel[]): Promise<void> {
    if (models.length === 0) return;
    const upstreamIds = models.map(({ upstreamId }) => upstreamId);
    const answered = this.llm.fetchModelFacts(provider, upstreamIds, this.stopping.signal).then((answers) => {
      for (const model of models) {
        const entry = this.entries.get(keyOf(model));
        // A missing fact keeps its earlier value, because a provider may be down, and Ollama unloads an idle
        // model.
        const reported = Object.entries(answers.get(model.upstreamId) ?? {}).filter(
          ([, fact]) => fact !== undefined,
        );
        if (entry) entry.facts = { ...entry.facts, ...Object.fromEntries(reported) };
      }
    });
    const answeredOrTimedOut = Promise.race([answered, sleep(PROVIDER_WAIT_MS, undefined, { ref: false })]);
    for (const key of models.map(keyOf))
      this.entries.set(key, { ...this.entries.get(key), askedAt: Date.now(), answeredOrTimedOut });
    await answered;
  }
}

const keyOf = ({ provider, upstreamId }: CatalogModel): string => `${provider}:${upstreamId}`;
