import { buildModelRow } from "../../catalog/base-catalog.js";
import type { Catalog } from "../../catalog/catalog.js";
import { buildCatalog } from "../../catalog/catalogs.js";
import type { CatalogModel } from "../../domain/model.js";
import { type CommandResult, privateReply } from "../../engine/command-result.js";
import type { RequestContext } from "../../engine/request-context.js";
import { findCatalogEntries } from "../../features/new-models/catalog-entries.js";
import { offerTrial } from "../../features/trial/offer.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";
import { addModel } from "./catalog-changes.js";

/**
 * Makes sure that a model from a provider's list is in the catalogue, and replies to the admin with the offer
 * of a trial. If no trial is possible here, the reply says why.
 */
export async function addAndTry(ctx: RequestContext, listedId: string): Promise<CommandResult> {
  const { catalog, model } = await ensureInCatalog(ctx, listedId);
  // The change is stored under the request's id, so a request that is run again after a crash finds it too.
  const wasAdded = await ctx.services.store.models.getChange(ctx.id);
  const outcome = describeOutcome(model, Boolean(wasAdded));
  try {
    const offer = await offerTrial({ ...ctx, catalog: async () => catalog }, { model: model.id });
    return { kind: "private", cards: [{ ...offer, body: `${outcome}\n\n${offer.body}` }] };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const allowHint = (await ctx.settings()).allows(model)
      ? ""
      : " `/quorum admin allow` changes that limit.";
    // The command comes before the reason, because a reason may advise how to send "this command" instead.
    const command = inlineCode(`/quorum admin trial ${model.id}`, 220);
    return privateReply(
      `${outcome}\n\nThe command to try it is ${command}, but I cannot offer a trial here. ${error.message}${allowHint}`,
    );
  }
}

function describeOutcome({ id, namedOnly }: CatalogModel, wasAdded: boolean): string {
  const outcome = `${inlineCode(id, 200)} ${wasAdded ? "has been added to the catalogue" : "is in the catalogue already"}.`;
  if (!namedOnly) return outcome;
  const command = inlineCode(`/quorum admin models set ${id} namedonly=no`, 250);
  return `${outcome} It is used only when named. ${command} lets me pick it too, for \`auto\`, as a judge, or where no default is set.`;
}

/** Adds the model unless the catalogue has it, and returns its entry with the catalogue as it is then. */
async function ensureInCatalog(
  ctx: RequestContext,
  listedId: string,
): Promise<{ catalog: Catalog; model: CatalogModel }> {
  // This process may not have seen the server's latest list. A model that discovery finds needs no adding.
  await ctx.services.base.discovered.refreshProvider(buildModelRow(listedId).provider);
  let catalog = await loadCurrentCatalog(ctx);
  if (findCatalogEntries(catalog, listedId).length === 0) {
    await addUntriedModel(ctx, listedId);
    catalog = await loadCurrentCatalog(ctx);
  }
  const [model] = findCatalogEntries(catalog, listedId);
  if (!model) throw new UserError(`${inlineCode(listedId)} has been removed again.`);
  return { catalog, model };
}

/** Adds a model that Quorum will not pick by itself. It is no error if another admin has just added it. */
async function addUntriedModel(ctx: RequestContext, id: string): Promise<void> {
  const { models } = ctx.services.store;
  try {
    await addModel(ctx, id, { namedOnly: true });
  } catch (error) {
    const [latest] = await models.listChanges(ctx.place.workspaceId, id, 1);
    if (!(error instanceof UserError) || typeof latest?.after !== "object") throw error;
    // The other admin's change is in the model's history, but may not have been copied to the catalogue yet.
    await models.applyChange(latest);
  }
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
