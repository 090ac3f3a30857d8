import type { Catalog } from "../../catalog/catalog.js";
import { buildCatalog } from "../../catalog/catalogs.js";
import type { CatalogModel } from "../../domain/model.js";
import { type CommandResult, privateReply } from "../../engine/command-result.js";
import type { RequestContext } from "../../engine/request-context.js";
import { findCatalogEntries } from "../../features/new-models/catalog-entries.js";
import { offerTrial } from "../../features/trial/offer.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";
import { addModel, restoreBaseModel } from "./catalog-changes.js";

/**
 * Makes sure that a model from a provider's list is in the catalogue, and replies to the admin with the offer
 * of a trial. If no trial is possible here, the reply says why, and where one is.
 */
export async function addAndTry(ctx: RequestContext, listedId: string): Promise<CommandResult> {
  const { catalog, model } = await ensureInCatalog(ctx, listedId);
  // The change is stored under the request's id, so a request that is run again after a crash finds it too.
  const wasAdded = await ctx.services.store.models.getChange(ctx.id);
  const outcome = `${inlineCode(model.id, 200)} ${wasAdded ? "has been added to the catalogue" : "is in the catalogue already"}.`;
  try {
    const offer = await offerTrial({ ...ctx, catalog: async () => catalog }, { model: model.id });
    return { kind: "private", cards: [{ ...offer, body: `${outcome}\n\n${offer.body}` }] };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const allowHint = (await ctx.settings()).allows(model)
      ? ""
      : " `/quorum admin allow` changes that limit.";
    return privateReply(
      [
        outcome,
        `I cannot offer a trial here. ${error.message}${allowHint}`,
        `To try it, run ${inlineCode(`/quorum admin trial ${model.id}`, 220)} in a channel where I have answered questions. Or mention me with that command anywhere, with a file of questions attached.`,
      ].join("\n\n"),
    );
  }
}

/** Adds the model unless the catalogue has it, and returns its entry with the catalogue as it is then. */
async function ensureInCatalog(
  ctx: RequestContext,
  listedId: string,
): Promise<{ catalog: Catalog; model: CatalogModel }> {
  const { base, store } = ctx.services;
  const find = async (): Promise<{ catalog: Catalog; model: CatalogModel } | undefined> => {
    const catalog = await loadCurrentCatalog(ctx);
    const [model] = findCatalogEntries(catalog, listedId);
    return model && { catalog, model };
  };
  // A model that an admin adds comes before all discovered ones, and so would become the default. A model of
  // a server whose models Quorum discovers is therefore left to be discovered, and the server is asked now.
  const provider = listedId.slice(0, listedId.indexOf(":"));
  const discovered = await base.discovered.refreshProvider(provider);
  const present = await find();
  if (present) return present;
  if (discovered && !discovered.some(({ id }) => id === listedId))
    throw new UserError(
      `${inlineCode(provider)} does not list ${inlineCode(listedId)} at the moment, so nothing was added.`,
    );

  let refusal: UserError | undefined;
  try {
    await (discovered ? restoreBaseModel(ctx, listedId) : addModel(ctx, listedId, {}));
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    refusal = error;
    // Another press may have just added the model, and not yet have copied its change to the catalogue.
    const [latest] = await store.models.listChanges(ctx.place.workspaceId, listedId, 1);
    if (latest) await store.models.applyChange(latest);
  }
  const added = await find();
  if (added) return added;
  throw refusal ?? new UserError(`${inlineCode(listedId)} has been removed again.`);
}

/**
 * Reads an admin's catalogue afresh, since `ctx.catalog` keeps the one from before the request's own change.
 */
async function loadCurrentCatalog(ctx: RequestContext): Promise<Catalog> {
  const { base, store } = ctx.services;
  const [rows, settings] = await Promise.all([
    store.models.listModels(ctx.place.workspaceId),
    ctx.settings(),
  ]);
  return buildCatalog(base, rows, settings, () => ({ admin: true, pro: settings.isPro(ctx.user) }));
}
