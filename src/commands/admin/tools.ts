import { WEB_TOOLS } from "../../domain/tool.js";
import { privateReply } from "../../engine/command-result.js";
import type { RequestContext } from "../../engine/request-context.js";
import {
  configuredToolNames,
  enabledToolNames,
  NO_SEARCH_ENGINE_MESSAGE,
  toolsBypassAllowWarning,
} from "../../features/tools/availability.js";
import { type SettingLevel, Settings } from "../../settings/settings.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";
import { argument, type Command, flag } from "../command.js";

const formatNames = (names: string[]): string => names.map((name) => inlineCode(name)).join(", ") || "none";

export const toolsCommand: Command = {
  group: "admin",
  name: "tools",
  description: "Show or set the tools that models may use in this channel",
  options: [
    flag("workspace", "switch", "For every channel and direct chat that has no setting of its own"),
    argument("names", "web and MCP servers, separated by commas; none; or default"),
  ],
  async run(ctx, options) {
    const { store, config } = ctx.services;
    const typed = options.list("names");
    if (typed)
      await (await ctx.settings()).put(
        options.has("workspace") ? "workspace" : "channel",
        "tools",
        "",
        readToolNames(ctx, typed),
      );
    // Loaded afresh, because the request's cached settings predate the change above.
    const settings = await Settings.load(store, ctx.place);
    const describeLevel = (level: SettingLevel): string => {
      const names = settings.getAt(level, "tools");
      if (names) return formatNames(names);
      return settings.getAt(level, "allow")
        ? "not set, and so none, since `/quorum admin allow` limits it"
        : "not set";
    };
    const enabled = enabledToolNames(config, settings);
    const configured = configuredToolNames(config);
    return privateReply(
      `- Set up: ${configured.length > 0 ? formatNames(configured) : "none. Whoever runs Quorum can set a search engine, or `MCP_CONFIG`"}\n` +
        `- For the workspace: ${describeLevel("workspace")}\n- For this channel: ${describeLevel("channel")}\n\nSo these are on here: ${formatNames(enabled)}.` +
        toolsBypassAllowWarning(config, settings),
    );
  },
};

/**
 * Parses the typed tool names. Returns undefined for `default`, which removes the setting, and an empty list
 * for `none`.
 */
function readToolNames({ services: { config } }: RequestContext, typed: string[]): string[] | undefined {
  const names = [...new Set(typed.map((name) => name.toLowerCase()))];
  if (names.join() === "default") return undefined;
  if (names.join() === "none") return [];
  const known = configuredToolNames(config);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === WEB_TOOLS) throw new UserError(NO_SEARCH_ENGINE_MESSAGE);
  if (unknown === undefined && names.length > 0) return names;
  throw new UserError(
    `${unknown ? `There is no tool ${inlineCode(unknown)}. ` : ""}Name any that are set up (${formatNames(known)}), or write \`none\` or \`default\` alone. Nothing was changed.`,
  );
}
