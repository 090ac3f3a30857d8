import { LIMITS } from "../domain/limits.js";
import type { ModelKind } from "../domain/model.js";
import { type Access, AUTO, type CatalogModel, cheapest } from "../domain/model.js";
import { MODEL_MAKERS } from "../domain/model-makers.js";
import { UserError } from "../support/errors.js";
import { findNearestNames } from "../support/nearest.js";
import { inlineCode } from "../support/text.js";

export const DEFAULT_USES = ["chat", "compare", "summary"] as const;
export type DefaultUse = (typeof DEFAULT_USES)[number];

/**
 * Returns the default model ids for a use, as one list for each level of settings: channel, workspace,
 * environment.
 */
export type DefaultModelLookup = (use: DefaultUse) => string[][];

/** The end of the message for a model of the wrong kind, which names the command to use instead. */
const COMMAND_HINTS: Partial<Record<ModelKind, string>> = {
  chat: ", so it is for `/compare`",
  image: ", so it is for `/quorum draw`",
};

/** A shorter word, as in "Model 3", is part of some model's name only by chance. */
const MIN_PARTIAL_NAME_LENGTH = 3;

/** No model in the catalogue has the name that was typed. */
export class UnknownModelError extends UserError {}

/** A model, or `auto`, which has Quorum pick a model for each request. */
export type ModelChoice = CatalogModel | typeof AUTO;

export const modelChoiceId = (choice: ModelChoice): string => (choice === AUTO ? AUTO : choice.id);

/** What is known about the model servers that gave no models when asked for their list. */
interface UnlistedServers {
  problems: string[];
  /**
   * Returns a stand-in row for a model of a server that is down. Without one, a request for that model would
   * fall back to a default model, and so could send its text to another provider.
   */
  presume(id: string): CatalogModel | undefined;
}

/**
 * A snapshot of one workspace's models, with the rules for which of them one person may use. Two flags
 * restrict a model: `internal` to admins, and `pro` to the people whom an admin has named. A `found` model
 * was discovered in a server's list, and named by no setting or admin.
 */
export class Catalog {
  /**
   * The models that this person may call. Discovered (`found`) and restricted models come last, so that none
   * becomes a default by accident.
   */
  readonly offered: CatalogModel[];

  constructor(
    readonly models: CatalogModel[],
    private readonly defaults: DefaultModelLookup,
    readonly access: Access,
    /**
     * By model id, why nobody can call the model: its row is damaged, or its provider is no longer
     * configured.
     */
    readonly faults: Map<string, string> = new Map(),
    /** Whether the admins' settings allow this channel's text to be sent to the model. */
    private readonly allows: (model: CatalogModel) => boolean = () => true,
    /** The model ids of each set: a name that an admin has given to a list of models. */
    readonly sets: Map<string, string[]> = new Map(),
    private readonly unlisted: UnlistedServers = { problems: [], presume: () => undefined },
    /** The kind of model that this catalogue offers. */
    private readonly kind: ModelKind = "chat",
  ) {
    const offered = models.filter((model) => !this.refusalReason(model));
    this.offered = [
      ...new Set([...offered.filter(isConfiguredForEveryone), ...offered.filter(isForEveryone), ...offered]),
    ];
  }

  /**
   * The offered models that Quorum may pick when nobody names one. Every such pick must be made from this
   * list, which never holds a `namedOnly` model. A discovered Ollama model that runs in Ollama's cloud is
   * left out unless there is no other model, because nobody has agreed to send text there.
   */
  get eligible(): CatalogModel[] {
    const candidates = this.offered.filter(({ namedOnly }) => !namedOnly);
    const preferred = candidates.filter(
      ({ found, provider, local }) => !found || provider !== "ollama" || local,
    );
    return preferred.length > 0 ? preferred : candidates;
  }

  /** Whether this person may call some models, but Quorum may pick none of them. */
  get needsNamedModel(): boolean {
    return this.offered.length > 0 && this.eligible.length === 0;
  }

  /** Returns the same catalogue, offering another kind of model. */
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

  /** Returns the model with this id, if this person may call it. */
  getUsable(id: string | undefined): CatalogModel | undefined {
    const model = this.byId(id);
    return model && !this.refusalReason(model) ? model : undefined;
  }

  /**
   * Finds the model that a person means, by its id or a unique short name, in any letter case. Throws a
   * `UserError` if there is none. Does not check that the person may call the model.
   */
  find(typed: string): CatalogModel {
    const wanted = typed.trim().toLowerCase();
    const exact = this.byId(wanted);
    const named = exact ? [exact] : this.models.filter((model) => shortNames(model).includes(wanted));
    const visible = named.filter((model) => this.access.admin || !model.internal);
    if (visible.length > 1)
      throw new UserError(`${inlineCode(typed)} could be ${listIds(visible)}. Give the full id.`);
    const model = visible[0] ?? named[0];
    if (model) return model;
    throw new UnknownModelError(`There is no model ${inlineCode(typed)}.${this.formatSuggestions(wanted)}`);
  }

  /**
   * Like `find`, but accepts `auto`, and throws unless this person may call the model. Every path to a model
   * call passes through this check or through `offered`.
   */
  choose(typed: string): ModelChoice {
    if (typed.trim().toLowerCase() === AUTO) return AUTO;
    return this.chooseModel(typed);
  }

  /** Like `choose`, but does not accept `auto`. */
  chooseModel(typed: string): CatalogModel {
    const model = this.find(typed);
    const refusal = this.refusalReason(model);
    if (refusal)
      throw new UserError(
        `${inlineCode(typed)} ${refusal}.${this.formatSuggestions(model.id.toLowerCase())}`,
      );
    return model;
  }

  /**
   * Whether a word is probably meant as a model's name: it is part or a misspelling of one in the catalogue,
   * or begins with a well-known family, such as "gpt".
   */
  resemblesModelName(word: string): boolean {
    const typed = word.toLowerCase().replaceAll("`", "");
    const families = MODEL_MAKERS.flatMap(({ names, variants = [] }) =>
      [...names, ...variants].map((name) => name.toLowerCase()),
    );
    const names = [AUTO, ...this.models.flatMap(shortNames)];
    if (names.includes(typed) || typed.includes(":") || families.includes(/^[a-z]+/.exec(typed)?.[0] ?? ""))
      return true;
    return (
      typed.length >= MIN_PARTIAL_NAME_LENGTH &&
      (names.some((name) => name.includes(typed)) || findNearestNames(typed, names, 1).length > 0)
    );
  }

  /** Replaces each set's name in a typed list of models with the set's model ids, and removes duplicates. */
  expandSets(typed: string[]): string[] {
    const ids = typed.flatMap((name) => {
      const set = this.sets.get(name.toLowerCase());
      const removedId = set?.find((id) => !this.byId(id));
      if (removedId)
        throw new UserError(
          `The set ${inlineCode(name)} holds ${inlineCode(removedId)}, which has been removed. An admin can add the set again without it.`,
        );
      return set ?? name;
    });
    return [...new Set(ids)];
  }

  /**
   * Returns why this person may not call the model, as the rest of the sentence "That model …". Undefined if
   * they may call it.
   */
  refusalReason(model: CatalogModel): string | undefined {
    if (model.internal && !this.access.admin) return "is an internal model, for admins only";
    const { kind = "chat" } = model;
    if (kind !== this.kind)
      return `is no ${this.kind} model: its kind is ${kind}${COMMAND_HINTS[kind] ?? ""}`;
    if (model.status === "deprecated") return "is deprecated";
    if (model.pro && !this.access.pro)
      return "is a pro model, for those whom an admin has named with `/quorum admin pro`";
    if (!this.allows(model))
      return "is not allowed here: an admin has limited where this channel's text may go";
    return this.faults.get(model.id);
  }

  /**
   * Lists the models for a search. With no text, lists the active models that are not internal. A search
   * text, or the word `all`, also finds the other models that this person may see.
   */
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

  /** Returns the autocomplete suggestions for a partly typed model name. */
  suggest(typed: string, withSets = false): string[] {
    const usable = this.search(typed).flatMap((model) => (this.offered.includes(model) ? model.id : []));
    if (this.kind !== "chat") return usable;
    const sets = withSets
      ? [...this.sets.keys()].filter((name) => name.includes(typed.trim().toLowerCase()))
      : [];

    return [...sets, ...usable, ...(AUTO.startsWith(typed.trim().toLowerCase()) ? [AUTO] : [])];
  }

  /** Returns the `preferred` model if this person may use it, or else the default chat model. */
  chatModel(preferred?: string): ModelChoice {
    for (const id of [preferred, ...this.defaults("chat").flat()]) {
      const choice = id === AUTO ? AUTO : this.getUsable(id);
      if (choice) return choice;
    }
    return this.firstEligible();
  }

  /**
   * Returns the models for a comparison that names none: the most specific default list with enough usable
   * models, or else up to three models, starting with the usable defaults.
   */
  compareModels(): CatalogModel[] {
    const usable = this.defaults("compare").map((ids) => ids.flatMap((id) => this.getUsable(id) ?? []));
    const completeDefaults = usable.find(({ length }) => length >= LIMITS.minModels);
    const configured = this.eligible.filter(({ found }) => !found);
    const fallbacks = configured.length >= LIMITS.minModels ? configured : this.eligible;
    return (
      completeDefaults ?? [...new Set([...usable.flat(), this.firstEligible(), ...fallbacks])].slice(0, 3)
    );
  }

  /** Returns the default summary model, or else the cheapest unrestricted model. */
  summaryModel(): CatalogModel {
    const [chosen] = this.defaults("summary")
      .flat()
      .flatMap((id) => this.getUsable(id) ?? []);
    return chosen ?? cheapestConfiguredModel(this.eligible.filter(isForEveryone)) ?? this.firstEligible();
  }

  /** Returns the first eligible model. Throws a `UserError` that explains why if there is none. */
  firstEligible(): CatalogModel {
    const [model] = this.eligible;
    if (model) return model;
    if (this.needsNamedModel)
      throw new UserError(
        [
          "Every model that is available here is used only when named. `/quorum models` lists them, and an admin can let me pick one with `/quorum admin models set ID namedonly=no`.",
          ...this.unlisted.problems,
        ].join(" "),
      );
    if (!this.models.every(this.allows))
      throw new UserError(
        "None of the models that are allowed here is available to you. An admin can change that with `/quorum admin allow`.",
      );
    const general =
      "Whoever runs Quorum can set a provider's key or `OLLAMA_BASE_URL`, and an admin can use `/quorum admin models add`.";
    throw new UserError(`No model is available. ${this.unlisted.problems.join(" ") || general}`);
  }

  /** Returns the end of an error message, which suggests the model names nearest to `wanted`. */
  private formatSuggestions(wanted: string): string {
    const ids = [...this.offered.map(({ id }) => id), ...(this.kind === "chat" ? this.sets.keys() : [])];
    const closeIds = [
      ...ids.filter((id) => id.toLowerCase().includes(wanted)),
      ...findNearestNames(wanted, ids),
    ];
    const names = [...new Set(closeIds)].slice(0, 3).map((id) => inlineCode(id));
    return `${names.length > 0 ? ` Nearest: ${names.join(", ")}.` : ""} \`/quorum models\` lists them.`;
  }
}

const isForEveryone = ({ pro, internal }: CatalogModel): boolean => !pro && !internal;
const isConfiguredForEveryone = (model: CatalogModel): boolean => isForEveryone(model) && !model.found;

/**
 * Returns the cheapest model that a setting or an admin named. A model that was only discovered in a server's
 * list is the last resort.
 */
export const cheapestConfiguredModel = (models: CatalogModel[]): CatalogModel | undefined =>
  cheapest(models.filter(({ found }) => !found)) ?? cheapest(models);

/** Returns the lower-case names, besides its id, by which a person may refer to a model. */
export function shortNames({ id, name, provider }: CatalogModel): string[] {
  const short = id.slice(id.indexOf(":") + 1);
  const asOllamaLists = provider === "ollama" ? [`${short}:latest`, `${id}:latest`] : [];
  return [short, id.slice(id.lastIndexOf("/") + 1), name, ...asOllamaLists].map((n) => n.toLowerCase());
}

const listIds = (models: CatalogModel[]): string => models.map(({ id }) => inlineCode(id)).join(", ");
