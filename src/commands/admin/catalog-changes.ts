import { describeModel } from "../../catalog/base-catalog.js";
import { baseModels } from "../../catalog/catalogs.js";
import { asChosen, differences, fieldNameOf } from "../../catalog/fields.js";
import type { ModelChange, ModelState } from "../../db/models.js";
import { type CatalogModel, draws, modelSchema } from "../../domain/model.js";
import type { Call } from "../../engine/call.js";
import { UserError } from "../../support/errors.js";
import { code } from "../../support/text.js";

type Decision = Pick<ModelChange, "after"> & Partial<Pick<ModelChange, "undoable">>;
type Decide = (
  current: CatalogModel | undefined,
  latest: ModelChange | undefined,
) => Decision | Promise<Decision>;

/** As it is stored: without what its provider says today. */
function storedIn(
  { services: { base } }: Call,
  modelId: string,
  state: ModelState,
): CatalogModel | undefined {
  if (state === "removed") return undefined;
  return state === "base" ? baseModels(base).find(({ id }) => id === modelId) : state;
}

export function modelIn(call: Call, modelId: string, state: ModelState): CatalogModel | undefined {
  const model = storedIn(call, modelId, state);
  return model && modelSchema.safeParse(model).success ? call.services.base.facts.apply(model) : model;
}

/**
 * The history row is the change: its version is unique, so of two admins at once one wins and the other
 * decides again on the result. The model's row follows from it, also on a replay.
 */
async function change(call: Call, modelId: string, action: string, decide: Decide): Promise<ModelChange> {
  const { models } = call.services.store;
  const { workspaceId } = call.place;
  let made = await models.getChange(call.id);
  while (!made) {
    const [latest] = await models.listChanges(workspaceId, modelId, 1);
    const before = latest?.after ?? "base";
    const version = (latest?.version ?? 0) + 1;
    const decision = await decide(storedIn(call, modelId, before), latest);
    const next = {
      _id: call.id,
      workspaceId,
      modelId,
      version,
      action,
      before,
      undoable: version,
      by: call.user,
      at: new Date(),
      ...decision,
    };
    made = (await models.insertChange(next)) ? next : await models.getChange(call.id);
  }
  await models.applyChange(made);
  return made;
}

function valid(model: CatalogModel): CatalogModel {
  const { data, error } = modelSchema.safeParse(model);
  if (data) return data;
  throw new UserError(
    `The stored \`${fieldNameOf(error.issues[0]?.path[0])}\` is malformed. Set it too. Nothing was changed.`,
  );
}

/** Waits a moment for what its provider says of it. */
async function checkKind(
  { services: { base } }: Call,
  model: CatalogModel,
  fields: Partial<CatalogModel>,
): Promise<void> {
  await base.facts.current([model]);
  if (fields.callPrice !== undefined && !draws(base.facts.apply(model)))
    throw new UserError(
      "`image` is the price of a picture, and this is no image model. If it draws, add `kind=image`.",
    );
}

const gone = (id: string): UserError => new UserError(`${code(id)} has been removed.`);

export async function addModel(
  call: Call,
  typedId: string,
  fields: Partial<CatalogModel>,
): Promise<ModelChange> {
  if (!/^[\w-]+:[\w.:/@+-]{1,90}$/.test(typedId)) {
    throw new UserError(
      `${code(typedId)} is no model id. Write \`provider:name\`, such as \`ollama:llama3.2\`.`,
    );
  }
  const { id, provider } = describeModel(typedId);
  if (!call.services.base.providers.some(({ name }) => name === provider)) {
    throw new UserError(
      `The provider ${code(provider)} has no key or address. Those come from the environment only; \`/quorum admin providers\` names the settings.`,
    );
  }
  const modelId = (await call.catalog()).byId(id)?.id ?? id;
  return change(call, modelId, "added", async (current) => {
    if (current && !current.found)
      throw new UserError(
        `The id ${code(modelId)} already exists. Change it with \`/quorum admin models set\`.`,
      );
    const known = describeModel(fields.upstreamId ? `${provider}:${fields.upstreamId}` : modelId);
    const after = valid({ ...known, id: modelId, name: describeModel(modelId).name, ...asChosen(fields) });
    await checkKind(call, after, fields);
    return { after };
  });
}

export async function setModel(
  call: Call,
  typed: string,
  action: string,
  fields: Partial<CatalogModel>,
): Promise<ModelChange> {
  const catalog = await call.catalog();
  const { id } = catalog.find(typed);
  return change(call, id, action, async (current) => {
    if (!current) throw gone(id);
    const after = valid({ ...current, ...asChosen(fields) });
    await checkKind(call, after, fields);
    if (differences(current, after).length > 0 || catalog.faults.has(id)) return { after };
    throw new UserError(`${code(id)} is like that already.`);
  });
}

export async function removeModel(call: Call, typed: string): Promise<ModelChange> {
  return change(call, await historyId(call, typed), "removed", (current) => {
    if (!current) throw gone(typed);
    return { after: "removed" };
  });
}

/** Goes back to before a change: the one named, or else the latest that has not been undone. */
export async function rollBack(call: Call, typed: string, version: number | undefined): Promise<ModelChange> {
  const id = await historyId(call, typed);
  return change(call, id, "rolled back", async (_, latest) => {
    const wanted = version ?? latest?.undoable ?? 0;
    const [undone, previous] = await call.services.store.models.listChanges(
      call.place.workspaceId,
      id,
      2,
      wanted,
    );
    if (undone?.version === wanted) return { after: undone.before, undoable: previous?.undoable ?? 0 };
    throw new UserError(`${code(id)} has no ${version ? `change ${version}` : "change left"} to roll back.`);
  });
}

/** As the catalogue finds it, or else among the removed, whose history stays. */
export async function historyId(call: Call, typed: string): Promise<string> {
  const catalog = await call.catalog();
  try {
    return catalog.find(typed).id;
  } catch (error) {
    const wanted = typed.toLowerCase();
    const rows = await call.services.store.models.listModels(call.place.workspaceId);
    const [only, other] = rows.filter(({ modelId }) => `:${modelId}`.toLowerCase().endsWith(`:${wanted}`));
    if (only && !other) return only.modelId;
    throw error;
  }
}

export function describeChange(call: Call, { modelId, action, before, after }: ModelChange): string {
  const [from, to] = [before, after].map((state) => modelIn(call, modelId, state));
  if (from && to && action !== "added")
    return `${action}: ${
      differences(from, to)
        .map((difference) => code(difference, 700))
        .join(", ") || "no difference"
    }`;
  return action === "rolled back" ? `${action}: it is ${to ? "back" : "gone"}` : action;
}
