import { setTimeout as sleep } from "node:timers/promises";
import type { CatalogModel, ModelFacts } from "../domain/model.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import { withFigures } from "./figures.js";

/** By upstream id. A provider that is down gives none. Never rejects. */
export type AskProvider = (
  provider: string,
  upstreamIds: string[],
  signal: AbortSignal,
) => Promise<Map<string, ModelFacts>>;

const ASK_AGAIN_MS = { known: 10 * 60_000, unknown: 30_000 };
/** How long after a provider was asked a request may still wait for it. Discord allows 3 s in all. */
const PATIENCE_MS = 1000;

interface Entry {
  facts?: ModelFacts;
  askedAt: number;
  /** Settles with the answer, or when patience ends. */
  awaited: Promise<unknown>;
}

/** What providers have said of their models, kept in this process and renewed as the models are used. */
export class ProviderFacts {
  private readonly entries = new Map<string, Entry>();
  private readonly stopping = new AbortController();

  constructor(
    private readonly providers: ProviderSettings[],
    private readonly ask: AskProvider,
  ) {}

  apply(model: CatalogModel): CatalogModel {
    const api = this.providers.find(({ name }) => name === model.provider)?.api;
    return withFigures(model, this.entries.get(keyOf(model))?.facts, api);
  }

  /** Asks about what is new or stale. Resolves when the answers are in, however long they take. */
  async refresh(models: CatalogModel[]): Promise<void> {
    const due = models.filter((model) => this.isDue(model));
    const askings = this.providers.map(({ name }) =>
      this.askAbout(
        name,
        due.filter(({ provider }) => provider === name),
      ),
    );
    await Promise.all(askings);
  }

  /** The models with their figures. Waits a moment for a provider only where the window would be a guess. */
  async current(models: CatalogModel[]): Promise<CatalogModel[]> {
    void this.refresh(models);
    const guessed = models.filter((model) => this.apply(model).windowSource === "guess");
    await Promise.all(guessed.map((model) => this.entries.get(keyOf(model))?.awaited));
    return models.map((model) => this.apply(model));
  }

  stop(): void {
    this.stopping.abort();
  }

  private isDue(model: CatalogModel): boolean {
    const entry = this.entries.get(keyOf(model));
    if (!entry) return true;
    const guessed = this.apply(model).windowSource === "guess";
    return Date.now() - entry.askedAt >= ASK_AGAIN_MS[guessed ? "unknown" : "known"];
  }

  private async askAbout(provider: string, models: CatalogModel[]): Promise<void> {
    if (models.length === 0) return;
    const upstreamIds = models.map(({ upstreamId }) => upstreamId);
    const answered = this.ask(provider, upstreamIds, this.stopping.signal).then((answers) => {
      for (const model of models) {
        const entry = this.entries.get(keyOf(model));
        const { window, vision, ollama } = answers.get(model.upstreamId) ?? {};
        const old = entry?.facts;
        // Silence changes nothing: a provider may be down, and Ollama unloads an idle model.
        const facts = {
          window: window ?? old?.window,
          vision: vision ?? old?.vision,
          ollama: ollama ?? old?.ollama,
        };
        if (entry) entry.facts = facts;
      }
    });
    const awaited = Promise.race([answered, sleep(PATIENCE_MS, undefined, { ref: false })]);
    for (const key of models.map(keyOf))
      this.entries.set(key, { ...this.entries.get(key), askedAt: Date.now(), awaited });
    await answered;
  }
}

const keyOf = ({ provider, upstreamId }: CatalogModel): string => `${provider}:${upstreamId}`;
