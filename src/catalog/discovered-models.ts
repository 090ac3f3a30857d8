import { providerSettingNames } from "../config/provider-settings.js";
import type { ModelOrder } from "../db/model-order.js";
import { type CatalogModel, isChatModel } from "../domain/model.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import type { Llm } from "../llm/llm.js";
import { byDeadline } from "../support/async.js";
import { pluralize } from "../support/text.js";
import { buildModelRow } from "./base-catalog.js";
import { UNSUPPORTED_MODEL_NAMES, withoutLatestTag } from "./model-properties.js";
import { PROVIDER_REFRESH_MS, PROVIDER_WAIT_MS, type ProviderFacts } from "./provider-facts.js";

/**
 * The most models that are taken from one server's list. A server with more is a commercial catalogue, and
 * the operator must choose which models to pay for. Ollama is exempt, since its models were all installed on
 * purpose.
 */
const MAX_DISCOVERED_MODELS = 12;

interface Listing {
  models: CatalogModel[];
  /** Why the server gave no models, and what to do about it. */
  problem?: string;
  isDown?: boolean;
}

/**
 * Discovers the chat models that the team's own servers list, for when `MODELS` names none. The lists are
 * refreshed as they are used.
 */
export class DiscoveredModels {
  private readonly listings = new Map<string, Listing>();
  private storedOrder?: ModelOrder;
  /** Each model's place in the stored order, by id. */
  private ranks = new Map<string, number>();
  private askedAt = 0;
  private pendingRefresh: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly providers: ProviderSettings[],
    private readonly llm: Pick<Llm, "listModels">,
    private readonly facts: ProviderFacts,
  ) {}

  /**
   * The discovered models by provider, and then in the order in which they were first seen. The first ones
   * are the defaults, so a newly installed model displaces none of its server's. Among models seen together,
   * a provider's largest local ones come first.
   */
  get models(): CatalogModel[] {
    const rankOf = ({ id }: CatalogModel): number => this.ranks.get(id) ?? this.ranks.size;
    return this.providers.flatMap(({ name }) =>
      (this.listings.get(name)?.models ?? []).toSorted((a, b) => rankOf(a) - rankOf(b)),
    );
  }

  /** Loads the order that all processes share, and from now on adds new models to it. */
  async keepOrderIn(storedOrder: ModelOrder): Promise<void> {
    this.storedOrder = storedOrder;
    await this.rankNewModels(this.models);
  }

  get problems(): string[] {
    return this.providers.flatMap(({ name }) => this.listingOf(name).problem ?? []);
  }

  /**
   * Whether this model id may exist although it is not listed: its server is down, and no earlier list from
   * that server is known.
   */
  mayHave(id: string): boolean {
    const provider = /^(\w+):\S{1,200}$/.exec(id.toLowerCase())?.[1];
    return this.providers.some(({ name }) => {
      const { isDown, models } = this.listingOf(name);
      return name === provider && isDown && models.length === 0;
    });
  }

  /**
   * Asks the servers for their lists if those are stale. If any models are already known, it returns without
   * waiting. Otherwise it waits for the lists, until at most `maxWaitMs` after the servers were asked.
   */
  async refresh(maxWaitMs = PROVIDER_WAIT_MS): Promise<void> {
    if (this.providers.length === 0) return;
    const hasNone = this.models.length === 0;
    if (Date.now() - this.askedAt >= (hasNone ? PROVIDER_WAIT_MS : PROVIDER_REFRESH_MS.unknown)) {
      this.askedAt = Date.now();
      this.pendingRefresh = Promise.all(this.providers.map(({ name }) => this.updateListing(name)));
    }
    if (hasNone) await byDeadline(this.pendingRefresh, this.askedAt + maxWaitMs);
  }

  /** Asks one server for its list now, if it is one whose models are discovered. */
  async refreshProvider(provider: string): Promise<void> {
    if (this.providers.some(({ name }) => name === provider)) await this.updateListing(provider);
  }

  private async updateListing(provider: string): Promise<void> {
    const listing = await this.fetchListing(provider);
    // While the database is down, new models come last anyway, and the next refresh ranks them.
    await this.rankNewModels(listing.models).catch(() => {});
    this.listings.set(provider, listing);
  }

  private async rankNewModels(models: CatalogModel[]): Promise<void> {
    if (!this.storedOrder || models.every(({ id }) => this.ranks.has(id))) return;
    const ids = await this.storedOrder.append(models.map(({ id }) => id));
    this.ranks = new Map(ids.map((id, rank) => [id, rank]));
  }

  private listingOf(provider: string): Listing {
    const problem = `${provider} has not listed its models yet. Try again shortly.`;
    return this.listings.get(provider) ?? { models: [], problem, isDown: true };
  }

  /** Asks one server for its models. If the server fails, its previous models are kept. */
  private async fetchListing(provider: string): Promise<Listing> {
    const listed = await this.llm.listModels(provider, this.facts.stopping.signal);
    const isOllama = provider === "ollama";
    if ("failure" in listed) {
      const { kind, message, detail } = listed.failure;
      const { key, address } = providerSettingNames(provider);
      const problem =
        (kind === "unreachable" && detail) ||
        `${provider} did not list its models. ${message} Check ${(kind === "auth" && key) || address}.`;
      return { models: this.listings.get(provider)?.models ?? [], problem, isDown: true };
    }
    const isUsable = (model: CatalogModel): boolean =>
      isChatModel(this.facts.apply(model)) && !UNSUPPORTED_MODEL_NAMES.test(model.upstreamId);
    const all = listed.ids
      .map((id): CatalogModel => ({ ...buildModelRow(withoutLatestTag(`${provider}:${id}`)), found: true }))
      .filter((model) => isOllama || isUsable(model));
    if (!isOllama && all.length > MAX_DISCOVERED_MODELS)
      return {
        models: [],
        problem: `${provider} lists ${pluralize(all.length, "model")}. Name those that you want in \`MODELS\`.`,
      };
    await this.facts.refresh(all);
    // Local models sort by parameter count. One of unknown size gets 1, so that it still precedes remote
    // models.
    const sizeOf = (model: CatalogModel): number =>
      this.facts.apply(model).local ? (this.facts.getFacts(model).parameterCount ?? 1) : 0;
    const models = all.filter(isUsable).sort((a, b) => sizeOf(b) - sizeOf(a));
    if (models.length > 0) return { models };
    const fix = isOllama ? "Install one with `ollama pull NAME`" : "Load one there, or name it in `MODELS`";
    return { models, problem: `${provider} lists no chat model. ${fix}.` };
  }
}
