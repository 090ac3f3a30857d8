import { LIMITS } from "../limits.js";
import { UserError } from "../support/errors.js";
import { nearest } from "../support/nearest.js";
import { code } from "../support/text.js";
import { blendedPrice, type CatalogModel } from "./model.js";

export interface Defaults {
  chat?: string;
  compare?: string[];
  summary?: string;
}

/** The models of one workspace at one moment, and the rules for choosing among them. */
export class Catalog {
  constructor(
    readonly models: CatalogModel[],
    private readonly defaults: Defaults,
  ) {}

  /** What lists show and defaults are drawn from. */
  get offered(): CatalogModel[] {
    return this.models.filter((model) => model.status !== "deprecated");
  }

  byId(id: string | undefined): CatalogModel | undefined {
    return this.models.find((model) => model.id.toLowerCase() === id?.toLowerCase());
  }

  /** The model that someone means, in any letter case, by its id or a short name that is unique. */
  find(typed: string): CatalogModel {
    const wanted = typed.trim().toLowerCase();
    const matching = (test: (name: string) => boolean): CatalogModel[] =>
      this.models.filter((model) => shortNames(model).some(test));
    const exact = this.byId(wanted);
    const matches = exact ? [exact] : matching((name) => name === wanted);
    const [only, ...others] = matches;
    if (only && others.length === 0) return only;
    if (only) throw new UserError(`${code(typed)} could be ${listIds(matches)}. Give the full id.`);
    const containing = this.offered.filter((model) => model.id.toLowerCase().includes(wanted));
    const close = nearest(
      wanted,
      this.offered.map(({ id }) => id),
    ).flatMap((id) => this.byId(id) ?? []);
    const suggestions = [...new Set([...containing, ...close])].slice(0, 3);
    const hint = suggestions.length > 0 ? ` Nearest: ${listIds(suggestions)}.` : "";
    throw new UserError(`There is no model ${code(typed)}.${hint} \`/quorum models\` lists them.`);
  }

  search(text = ""): CatalogModel[] {
    const wanted = text.trim().toLowerCase();
    return this.offered.filter(({ id, name, description }) =>
      `${id} ${name} ${description ?? ""}`.toLowerCase().includes(wanted),
    );
  }

  suggest(typed: string): string[] {
    return this.search(typed).map(({ id }) => id);
  }

  /** As `find`, for a model that is about to be called. */
  choose(typed: string): CatalogModel {
    return this.find(typed);
  }

  chatModel(): CatalogModel {
    return this.usable(this.defaults.chat) ?? this.first();
  }

  compareModels(): CatalogModel[] {
    const chosen = (this.defaults.compare ?? []).flatMap((id) => this.usable(id) ?? []);
    if (chosen.length >= LIMITS.minModels) return chosen;
    return [...new Set([...chosen, this.first(), ...this.offered])].slice(0, 3);
  }

  summaryModel(): CatalogModel {
    const price = (model: CatalogModel): number => blendedPrice(model) ?? Number.MAX_VALUE;
    return (
      this.usable(this.defaults.summary) ??
      this.offered.toSorted((a, b) => price(a) - price(b))[0] ??
      this.first()
    );
  }

  usable(id: string | undefined): CatalogModel | undefined {
    const model = this.byId(id);
    return model && this.offered.includes(model) ? model : undefined;
  }

  private first(): CatalogModel {
    const [model] = this.offered;
    if (model) return model;
    throw new UserError("No model is set up yet. Whoever runs Quorum can set a provider's key and `MODELS`.");
  }
}

function shortNames({ id, name }: CatalogModel): string[] {
  return [id.slice(id.indexOf(":") + 1), id.slice(id.lastIndexOf("/") + 1), name].map((n) => n.toLowerCase());
}

const listIds = (models: CatalogModel[]): string => models.map(({ id }) => code(id)).join(", ");
