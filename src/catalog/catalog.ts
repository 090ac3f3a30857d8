import { LIMITS } from "../domain/limits.js";
import type { ModelKind } from "../domain/model.js";
import { type Access, AUTO, type CatalogModel, cheapest } from "../domain/model.js";
import { UserError } from "../support/errors.js";
import { nearest } from "../support/nearest.js";
import { inlineCode } from "../support/text.js";

export const DEFAULT_USES = ["chat", "compare", "summary"] as const;
export type DefaultUse = (typeof DEFAULT_USES)[number];

/** Model ids for a use, the most specific setting first. */
export type Defaults = (use: DefaultUse) => string[][];

const COMMAND_FOR: Partial<Record<ModelKind, string>> = {
  chat: ", so it is for `/compare`",
  image: ", so it is for `/quorum draw`",
};

export type Choice = CatalogModel | typeof AUTO;

export const idOf = (choice: Choice): string => (choice === AUTO ? AUTO : choice.id);

/** What is known of the servers that have listed no models. */
interface Unlisted {
  problems: string[];
  /** A model of a server that is down. Its text must fail there, and not go to another provider. */
  presume(id: string): CatalogModel | undefined;
}

/** The models of one workspace at one moment, as one person may use them. */
export class Catalog {
  /** What this person may call. Found and restricted models come last, so that none becomes a default by accident. */
  readonly offered: CatalogModel[];

  constructor(
    readonly models: CatalogModel[],
    private readonly defaults: Defaults,
    readonly access: Access,
    /** Why a model cannot be called by anyone, by its id: a damaged row, or a provider that is gone. */
    readonly faults: Map<string, string> = new Map(),
    private readonly allows: (model: CatalogModel) => boolean = () => true,
    /** Model ids by the name of their set. */
    readonly sets: Map<string, string[]> = new Map(),
    private readonly unlisted: Unlisted = { problems: [], presume: () => undefined },
    /** The kind of model that it offers. */
    private readonly kind: ModelKind = "chat",
  ) {
    const offered = models.filter((model) => !this.refusal(model));
    this.offered = [...new Set([...offered.filter(isChosen), ...offered.filter(isForEveryone), ...offered])];
  }

  /** What Quorum may choose from by itself. Nobody has said that text may go to a cloud model that Ollama merely lists. */
  get eligible(): CatalogModel[] {
    const own = this.offered.filter(({ found, provider, local }) => !found || provider !== "ollama" || local);
    return own.length > 0 ? own : this.offered;
  }

  /** The same models, for work of another kind. */
  ofKind(kind: ModelKind): Catalog {
    const { models, defaults, access, faults, allows, sets, unlisted } = this;
    return new Catalog(models, defaults, access, faults, allows, sets, unlisted, kind);
  }

  byId(id: string | undefined): CatalogModel | undefined {
    if (!id) return undefined;
    return (
      this.models.find((model) => model.id.toLowerCase() === id.toLowerCase()) ?? this.unlisted.presume(id)
    );
  }

  usable(id: string | undefined): CatalogModel | undefined {
    const model = this.byId(id);
    return model && !this.refusal(model) ? model : undefined;
  }

  /** The model that someone means, in any letter case, by its id or a short name that is unique. */
  find(typed: string): CatalogModel {
    const wanted = typed.trim().toLowerCase();
    const exact = this.byId(wanted);
    const named = exact ? [exact] : this.models.filter((model) => shortNames(model).includes(wanted));
    const visible = named.filter((model) => this.access.admin || !model.internal);
    if (visible.length > 1)
      throw new UserError(`${inlineCode(typed)} could be ${listIds(visible)}. Give the full id.`);
    const model = visible[0] ?? named[0];
    if (model) return model;
    throw new UserError(`There is no model ${inlineCode(typed)}.${this.suggestion(wanted)}`);
  }

  /** As `find`, for a model that is about to be called. Every path to a model passes here or through `offered`. */
  choose(typed: string): Choice {
    if (typed.trim().toLowerCase() === AUTO) return AUTO;
    return this.named(typed);
  }

  /** As `choose`, where there is no `auto`. */
  named(typed: string): CatalogModel {
    const model = this.find(typed);
    const refusal = this.refusal(model);
    if (refusal)
      throw new UserError(`${inlineCode(typed)} ${refusal}.${this.suggestion(model.id.toLowerCase())}`);
    return model;
  }

  /** A list of models as it was typed, with each set's name replaced by its models. */
  expand(typed: string[]): string[] {
    const ids = typed.flatMap((name) => {
      const set = this.sets.get(name.toLowerCase());
      const gone = set?.find((id) => !this.byId(id));
      if (gone)
        throw new UserError(
          `The set ${inlineCode(name)} holds ${inlineCode(gone)}, which has been removed. An admin can add the set again without it.`,
        );
      return set ?? name;
    });
    return [...new Set(ids)];
  }

  /** Completes the sentence "That model …", or is undefined if this person may call it. */
  refusal(model: CatalogModel): string | undefined {
    if (model.internal && !this.access.admin) return "is an internal model, for admins only";
    const { kind = "chat" } = model;
    if (kind !== this.kind) return `is no ${this.kind} model: its kind is ${kind}${COMMAND_FOR[kind] ?? ""}`;
    if (model.status === "deprecated") return "is deprecated";
    if (model.pro && !this.access.pro)
      return "is a pro model, for those whom an admin has named with `/quorum admin pro`";
    if (!this.allows(model))
      return "is not allowed here: an admin has limited where this channel's text may go";
    return this.faults.get(model.id);
  }

  /** Active models that are not internal. A search, or the word `all`, also finds the rest that one may see. */
  search(text = ""): CatalogModel[] {
    const wanted = text.trim().toLowerCase();
    return this.models.filter((model) => {
      const { id, name, description, status, internal, kind = "chat" } = model;
      if ((internal && !this.access.admin) || this.faults.has(id)) return false;
      if (!wanted) return status === "active" && !internal && kind === this.kind;
      if (kind !== this.kind) return wanted === "all" || wanted === kind;
      if (wanted === "all" || wanted === status || (wanted === "internal" && internal)) return true;
      return status !== "deprecated" && `${id} ${name} ${description ?? ""}`.toLowerCase().includes(wanted);
    });
  }

  suggest(typed: string, withSets = false): string[] {
    const usable = this.search(typed).flatMap((model) => (this.offered.includes(model) ? model.id : []));
    if (this.kind !== "chat") return usable;
    const sets = withSets
      ? [...this.sets.keys()].filter((name) => name.includes(typed.trim().toLowerCase()))
      : [];

    return [...sets, ...usable, ...(AUTO.startsWith(typed.trim().toLowerCase()) ? [AUTO] : [])];
  }

  /** The conversation's own model if this person may use it, else the default. */
  chatModel(own?: string): Choice {
    for (const id of [own, ...this.defaults("chat").flat()]) {
      const choice = id === AUTO ? AUTO : this.usable(id);
      if (choice) return choice;
    }
    return this.first();
  }

  compareModels(): CatalogModel[] {
    const usable = this.defaults("compare").map((ids) => ids.flatMap((id) => this.usable(id) ?? []));
    const whole = usable.find(({ length }) => length >= LIMITS.minModels);
    const named = this.offered.filter(({ found }) => !found);
    const field = named.length >= LIMITS.minModels ? named : this.eligible;
    return whole ?? [...new Set([...usable.flat(), this.first(), ...field])].slice(0, 3);
  }

  summaryModel(): CatalogModel {
    const [chosen] = this.defaults("summary")
      .flat()
      .flatMap((id) => this.usable(id) ?? []);
    return chosen ?? thriftiest(this.eligible.filter(isForEveryone)) ?? this.first();
  }

  first(): CatalogModel {
    const [model] = this.eligible;
    if (model) return model;
    if (!this.models.every(this.allows))
      throw new UserError(
        "None of the models that are allowed here is available to you. An admin can change that with `/quorum admin allow`.",
      );
    const general =
      "Whoever runs Quorum can set a provider's key or `OLLAMA_BASE_URL`, and an admin can use `/quorum admin models add`.";
    throw new UserError(`No model is available. ${this.unlisted.problems.join(" ") || general}`);
  }

  private suggestion(wanted: string): string {
    const ids = [...this.offered.map(({ id }) => id), ...(this.kind === "chat" ? this.sets.keys() : [])];
    const close = [...ids.filter((id) => id.toLowerCase().includes(wanted)), ...nearest(wanted, ids)];
    const names = [...new Set(close)].slice(0, 3).map((id) => inlineCode(id));
    return `${names.length > 0 ? ` Nearest: ${names.join(", ")}.` : ""} \`/quorum models\` lists them.`;
  }
}

const isForEveryone = ({ pro, internal }: CatalogModel): boolean => !pro && !internal;
const isChosen = (model: CatalogModel): boolean => isForEveryone(model) && !model.found;

/** The cheapest of those that someone named, since a found model is no default while there is another. */
export const thriftiest = (models: CatalogModel[]): CatalogModel | undefined =>
  cheapest(models.filter(({ found }) => !found)) ?? cheapest(models);

export function shortNames({ id, name, provider }: CatalogModel): string[] {
  const short = id.slice(id.indexOf(":") + 1);
  const asOllamaLists = provider === "ollama" ? [`${short}:latest`, `${id}:latest`] : [];
  return [short, id.slice(id.lastIndexOf("/") + 1), name, ...asOllamaLists].map((n) => n.toLowerCase());
}

const listIds = (models: CatalogModel[]): string => models.map(({ id }) => inlineCode(id)).join(", ");
