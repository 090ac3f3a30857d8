import { buildModelRow } from "../../catalog/base-catalog.js";
import { baseModels } from "../../catalog/catalogs.js";
import { describeModelChanges, fieldNameOf, markAsSetByAdmin } from "../../catalog/fields.js";
import type { ModelChange, ModelState } from "../../db/models.js";
import { type CatalogModel, isImageModel, isWellFormedModelId, modelSchema } from "../../domain/model.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";

// Each workspace keeps a numbered history of its admins' changes to each model, so that a change can be
// rolled back. A change records the model's state before and after. A state is a full model definition,
// "removed", or "base": the model as the operator configured it or Quorum discovered it. A provider's "facts"
// are what the provider reports about a model, such as its context window.
type ChangeDecision = Pick<ModelChange, "after"> & Partial<Pick<ModelChange, "undoable">>;
/**
 * Computes a model's next state from its current state and latest change, or throws to refuse the change. May
 * be called more than once.
 */
type DecideChange = (
  current: CatalogModel | undefined,
  latest: ModelChange | undefined,
) => ChangeDecision | Promise<ChangeDecision>;

/**
 * Returns the model that a state in its history describes, without the provider's current facts. Undefined if
 * the model does not exist in that state.
 */
function storedModelForState(
  { services: { base } }: RequestContext,
  modelId: string,
  state: ModelState,
): CatalogModel | undefined {
  if (state === "removed") return undefined;
  return state === "base" ? baseModels(base).find(({ id }) => id === modelId) : state;
}

/**
 * Returns the model that a state in its history describes, with the provider's current facts applied unless
 * the model is malformed.
 */
export function modelForState(
  ctx: RequestContext,
  modelId: string,
  state: ModelState,
): CatalogModel | undefined {
  const model = storedModelForState(ctx, modelId, state);
  return model && modelSchema.safeParse(model).success ? ctx.services.base.facts.apply(model) : model;
}

/**
 * Saves a change to a model in two writes. The first inserts the change into the history, and is the commit:
 * version numbers are unique, so if two admins act at once, one insert fails and that admin's `decide` runs
 * again on the new state. The second copies the new state to the model's own row, from which the catalog is
 * built. The change is stored under the request's id, so a request that is run again after a crash finds its
 * change and repeats only the second write.
 */
async function commitChange(
  ctx: RequestContext,
  modelId: string,
  action: string,
  decide: DecideChange,
): Promise<ModelChange> {
  const { models } = ctx.services.store;
  const { workspaceId } = ctx.place;
  let committed = await models.getChange(ctx.id);
  while (!committed) {
    const [latest] = await models.listChanges(workspaceId, modelId, 1);
    const before = latest?.after ?? "base";
    const version = (latest?.version ?? 0) + 1;
    const decision = await decide(storedModelForState(ctx, modelId, before), latest);
    const next = {
      _id: ctx.id,
      workspaceId,
      modelId,
      version,
      action,
      before,
      // `undoable` is the version that a rollback without a version number would undo: normally this change.
      // If this change is itself a rollback, `decision` replaces the value with an earlier version, or with 0
      // if nothing is left to undo.
      undoable: version,
      by: ctx.user,
      at: new Date(),
      ...decision,
    };
    committed = (await models.insertChange(next)) ? next : await models.getChange(ctx.id);
  }
  await models.applyChange(committed);
  return committed;
}

function requireValidModel(model: CatalogModel): CatalogModel {
  const { data, error } = modelSchema.safeParse(model);
  if (data) return data;
  throw new UserError(
    `The stored \`${fieldNameOf(error.issues[0]?.path[0])}\` is malformed. Set it too. Nothing was changed.`,
  );
}

/**
 * Throws a UserError if a per-picture price is set on a model that does not draw. First waits briefly for the
 * provider's facts, which may say what kind of model it is.
 */
async function requireImageModelIfPriced(
  { services: { base } }: RequestContext,
  model: CatalogModel,
  fields: Partial<CatalogModel>,
): Promise<void> {
  await base.facts.refreshBriefly([model]);
  if (fields.callPrice !== undefined && !isImageModel(base.facts.apply(model)))
    throw new UserError(
      "`image` is the price of a picture, and this is no image model. If it draws, add `kind=image`.",
    );
}

const removedModelError = (id: string): UserError => new UserError(`${inlineCode(id)} has been removed.`);

export async function addModel(
  ctx: RequestContext,
  typedId: string,
  fields: Partial<CatalogModel>,
): Promise<ModelChange> {
  if (!isWellFormedModelId(typedId)) {
    throw new UserError(
      `${inlineCode(typedId)} is no model id. Write \`provider:name\`, such as \`ollama:llama3.2\`.`,
    );
  }
  const { id, provider } = buildModelRow(typedId);
  if (!ctx.services.base.providers.some(({ name }) => name === provider)) {
    throw new UserError(
      `The provider ${inlineCode(provider)} has no key or address. Those come from the environment only; \`/quorum admin providers\` names the settings.`,
    );
  }
  const modelId = (await ctx.catalog()).byId(id)?.id ?? id;
  return commitChange(ctx, modelId, "added", async (current) => {
    // `found` marks a model that Quorum discovered by asking a provider for its list of models. Nobody has
    // configured such a model, so an admin may still add it.
    if (current && !current.found)
      throw new UserError(
        `The id ${inlineCode(modelId)} already exists. Change it with \`/quorum admin models set\`.`,
      );
    const known = buildModelRow(fields.upstreamId ? `${provider}:${fields.upstreamId}` : modelId);
    const after = requireValidModel({
      ...known,
      id: modelId,
      name: buildModelRow(modelId).name,
      ...markAsSetByAdmin(fields),
    });
    await requireImageModelIfPriced(ctx, after, fields);
    return { after };
  });
}

export async function updateModelFields(
  ctx: RequestContext,
  typed: string,
  action: string,
  fields: Partial<CatalogModel>,
): Promise<ModelChange> {
  const catalog = await ctx.catalog();
  const { id } = catalog.find(typed);
  return commitChange(ctx, id, action, async (current) => {
    if (!current) throw removedModelError(id);
    const after = requireValidModel({ ...current, ...markAsSetByAdmin(fields) });
    await requireImageModelIfPriced(ctx, after, fields);
    // `faults` lists the models that cannot be called, for example because their stored row is damaged. Such
    // a model is saved even if no field differs, since writing the row again may repair it.
    if (describeModelChanges(current, after).length > 0 || catalog.faults.has(id)) return { after };
    throw new UserError(`${inlineCode(id)} is like that already.`);
  });
}

export async function removeModel(ctx: RequestContext, typed: string): Promise<ModelChange> {
  return commitChange(ctx, await resolveModelIdForHistory(ctx, typed), "removed", (current) => {
    if (!current) throw removedModelError(typed);
    return { after: "removed" };
  });
}

/**
 * Restores a model to its state before a change: the given version, or else the latest change that has not
 * been undone.
 */
export async function rollBackModel(
  ctx: RequestContext,
  typed: string,
  version: number | undefined,
): Promise<ModelChange> {
  const id = await resolveModelIdForHistory(ctx, typed);
  return commitChange(ctx, id, "rolled back", async (_, latest) => {
    const wanted = version ?? latest?.undoable ?? 0;
    const [undone, previous] = await ctx.services.store.models.listChanges(
      ctx.place.workspaceId,
      id,
      2,
      wanted,
    );
    if (undone?.version === wanted) return { after: undone.before, undoable: previous?.undoable ?? 0 };
    throw new UserError(
      `${inlineCode(id)} has no ${version ? `change ${version}` : "change left"} to roll back.`,
    );
  });
}

/**
 * Resolves a typed name to a model id. Unlike the catalog, this also finds removed models, whose history is
 * kept.
 */
export async function resolveModelIdForHistory(ctx: RequestContext, typed: string): Promise<string> {
  const catalog = await ctx.catalog();
  try {
    return catalog.find(typed).id;
  } catch (error) {
    const wanted = typed.toLowerCase();
    const rows = await ctx.services.store.models.listModels(ctx.place.workspaceId);
    const [only, other] = rows.filter(({ modelId }) => `:${modelId}`.toLowerCase().endsWith(`:${wanted}`));
    if (only && !other) return only.modelId;
    throw error;
  }
}

export function describeModelChange(
  ctx: RequestContext,
  { modelId, action, before, after }: ModelChange,
): string {
  const [from, to] = [before, after].map((state) => modelForState(ctx, modelId, state));
  if (from && to && action !== "added")
    return `${action}: ${
      describeModelChanges(from, to)
        .map((difference) => inlineCode(difference, 700))
        .join(", ") || "no difference"
    }`;
  return action === "rolled back" ? `${action}: it is ${to ? "back" : "gone"}` : action;
}
