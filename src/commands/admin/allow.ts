import { buildCatalog } from "../../catalog/catalogs.js";
import { privateReply } from "../../engine/command-result.js";
import type { RequestContext } from "../../engine/request-context.js";
import { toolsBypassAllowWarning } from "../../features/tools/availability.js";
import { ALLOW_LOCAL, Settings } from "../../settings/settings.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";
import { argument, type Command, flag } from "../command.js";

export const allowCommand: Command = {
  group: "admin",
  name: "allow",
  description: "Show or limit the models that this channel's text may go to",
  options: [
    flag("workspace", "switch", "For every channel and direct chat"),
    argument("models", "Models, providers or local, separated by commas; all lifts the limit"),
  ],
  async run(ctx, options) {
    const { store } = ctx.services;
    const typed = options.list("models");
    if (typed?.length === 0) throw new UserError("Name models, providers or `local`; `all` lifts the limit.");
    if (typed) {
      const liftsLimit = typed.length === 1 && /^all$/i.test(typed[0] ?? "");
      const entries = liftsLimit
        ? undefined
        : [
            ...new Set(
              await Promise.all(
                (await ctx.catalog()).expandSets(typed).map((name) => toAllowListEntry(ctx, name)),
              ),
            ),
          ];
      await (await ctx.settings()).put(
        options.has("workspace") ? "workspace" : "channel",
        "allow",
        "",
        entries,
      );
    }
    // Loaded afresh, because the request's cached settings predate the change above.
    const settings = await Settings.load(store, ctx.place);
    const list = (names: string[] | undefined): string =>
      names?.map((name) => inlineCode(name)).join(", ") ?? "all";
    const rows = await store.models.listModels(ctx.place.workspaceId);
    // The catalog is built as if for someone who may use every model, so that the reply does not depend on
    // which models this admin may use.
    const { models } = await buildCatalog(ctx.services.base, rows, settings, () => ({
      admin: true,
      pro: true,
    }));
    const callableIds = list(models.filter((model) => settings.allows(model)).map(({ id }) => id));
    return privateReply(
      `- Allowed in the workspace: ${list(settings.getAt("workspace", "allow"))}\n- Allowed in this channel: ${list(settings.getAt("channel", "allow"))}\n\n` +
        (callableIds
          ? `So these can be called here: ${callableIds}.${toolsBypassAllowWarning(ctx.services.config, settings)}`
          : "⚠️ So no model can be called here. A model counts as local after `/quorum admin models set ID local=yes`."),
    );
  },
};

/**
 * Resolves a typed name to an entry of the list of allowed models: `local`, a provider's name or a model's
 * id. The embedding and transcription models are matched separately, because they come from the configuration
 * and need not be in the catalog.
 */
async function toAllowListEntry(ctx: RequestContext, typed: string): Promise<string> {
  const { base, config } = ctx.services;
  const name = typed.toLowerCase();
  if (name === ALLOW_LOCAL || base.providers.some((provider) => provider.name === name)) return name;
  return (
    [config.embeddingModel, config.transcriptionModel].find((id) => id?.toLowerCase() === name) ??
    (await ctx.catalog()).find(typed).id
  );
}
