import { buildModelRow } from "./catalog/base-catalog.js";
import { baseModels, loadBaseCatalog } from "./catalog/catalogs.js";
import { describeSources, formatPullCommand } from "./catalog/model-list.js";
import type { Config } from "./config/config.js";
import { providerSettingNames } from "./config/provider-settings.js";
import { diagnoseTools } from "./connectors/diagnose.js";
import { openSignIns } from "./db/command-access.js";
import { describeDatabase } from "./db/diagnose.js";
import { areSameServedModel, type CatalogModel, isImageModel } from "./domain/model.js";
import type { ProviderSettings } from "./domain/service-settings.js";
import { mayUseOAuth } from "./domain/sign-in.js";
import { Llm } from "./llm/llm.js";
import type { ModelFailure } from "./llm/types.js";
import { diagnoseDiscord } from "./platforms/discord/diagnose.js";
import { diagnoseSlack } from "./platforms/slack/diagnose.js";
import type { DoctorCheck } from "./support/check.js";
import { SetupError } from "./support/errors.js";
import { useProxy } from "./support/proxy.js";
import { formatNumber, pluralize } from "./support/text.js";

/**
 * Checks the database, providers, tools and platforms that the settings name. No model is called, so the
 * checks cost nothing.
 */
export async function runDoctorChecks(config: Config): Promise<DoctorCheck[]> {
  const { slack, discord, providers } = config;
  const stopProxy = useProxy(config.proxy);
  const llm = new Llm(providers);
  const database = runCheck("Database", () => describeDatabase(config));
  const checks = await Promise.all([
    database,
    runCheck("Models", () => describeModels(llm, config)),
    ...providers.map((provider) =>
      runCheck(`Provider ${provider.name}`, () => describeProvider(llm, provider, config)),
    ),
    checkTools(config, database),
    slack ? diagnoseSlack(slack) : [],
    discord ? diagnoseDiscord(discord) : [],
    slack || discord
      ? []
      : {
          name: "Platforms",
          ok: true,
          detail: "No Slack or Discord token is set, so `quorum start` opens the console.",
        },
  ]).finally(stopProxy);
  return checks.flat();
}

/**
 * Checks the tools, with the stored sign-ins if a server may need one. Those wait for the database's check,
 * since only one of them at a time can start the embedded server.
 */
async function checkTools(config: Config, database: Promise<DoctorCheck>): Promise<DoctorCheck[]> {
  const needsSignIns = config.mcpServers.some(mayUseOAuth) && (await database).ok;
  return diagnoseTools(config, needsSignIns ? await openSignIns(config) : undefined);
}

/** Runs one check. The check fails if `describe` throws a `SetupError`. */
async function runCheck(name: string, describe: () => Promise<string>): Promise<DoctorCheck> {
  try {
    return { name, ok: true, detail: await describe() };
  } catch (error) {
    if (error instanceof SetupError) return { name, ok: false, detail: error.message };
    throw error;
  }
}

/**
 * Describes the configured models. Throws a `SetupError` if a model is not installed, or if models are needed
 * and there are none.
 */
async function describeModels(llm: Llm, config: Config): Promise<string> {
  const base = await loadBaseCatalog(config, config.providers, llm);
  const embeddingModels = [config.embeddingModel ?? []].flat().map(buildModelRow);
  await base.facts.refresh([...baseModels(base), ...embeddingModels]);
  const models = baseModels(base).map((model) => base.facts.apply(model));
  const missingModels = [...models, ...embeddingModels.map((model) => base.facts.apply(model))].filter(
    ({ notInstalled }) => notInstalled,
  );
  if (missingModels.length > 0)
    throw new SetupError(
      missingModels
        .map((model) => `${model.id} is not installed. Run ${formatPullCommand(model)}.`)
        .join(" "),
    );
  if (models.length > 0) return [describeWindows(models), ...base.discovered.problems].join("\n        ");
  if (config.providers.length > 0) throw new SetupError(`None. ${base.discovered.problems.join(" ")}`);
  if (!config.slack && !config.discord) return "No provider is set, so the console offers demo models.";
  throw new SetupError(
    "None. Set a provider's key, such as OPENAI_API_KEY, or OLLAMA_BASE_URL, or PROVIDER_<NAME>_BASE_URL.",
  );
}

/** Lists each model with its context window, followed by advice on guessed windows and duplicate models. */
function describeWindows(models: CatalogModel[]): string {
  const lines = models.map((model) =>
    [
      `${model.id}: ${isImageModel(model) ? "draws" : `${formatNumber(model.contextWindow)} tokens`}`,
      ...describeSources(model),
    ].join(", "),
  );
  const guessed = models.filter((model) => model.windowSource === "guess" && !isImageModel(model));
  if (guessed.some(({ onOllama }) => onOllama))
    lines.push(
      "A window is how much a model can read. Quorum learns the real one from Ollama when it uses the model. To enlarge it, start Ollama with OLLAMA_CONTEXT_LENGTH.",
    );
  if (guessed.some(({ onOllama }) => !onOllama))
    lines.push("A guessed window may be wrong. Set it with `/quorum admin models set ID context=N`.");
  const duplicates = models.filter((model) => models.some((other) => areSameServedModel(model, other)));
  if (duplicates.length > 0)
    lines.push(
      `⚠️ One model answers to several of these names: ${duplicates.map(({ id }) => id).join(", ")}.`,
    );
  return [pluralize(models.length, "model"), ...lines].join("\n        ");
}

async function describeProvider(llm: Llm, { name }: ProviderSettings, config: Config): Promise<string> {
  const list = await llm.listModels(name);
  if ("failure" in list)
    throw new SetupError(`${list.failure.message} ${suggestFix(name, list.failure, config)}`);
  const configuredIds = config.models
    .filter((id) => id.startsWith(`${name}:`))
    .map((id) => id.slice(name.length + 1));
  // An unlisted model is not a failure: aliases are often unlisted, and some servers answer to any name.
  const unlisted = configuredIds.filter((id) => !list.ids.includes(id) && !list.ids.includes(`${id}:latest`));
  const spellingHint =
    unlisted.length > 0 && name !== "ollama"
      ? `, but not ${unlisted.join(", ")}: check the spelling in MODELS`
      : "";
  return `lists ${pluralize(list.ids.length, "model")}${spellingHint}`;
}

/** Returns what the operator should check when a provider fails to list its models. */
function suggestFix(provider: string, { kind }: ModelFailure, { proxy }: Config): string {
  const { key, address } = providerSettingNames(provider);
  if (kind === "auth" && key) return `Check ${key}.`;
  const fix =
    provider === "ollama"
      ? "Start it with `ollama serve`, or check OLLAMA_BASE_URL."
      : address
        ? `Check that the server runs, and ${address} (it usually ends in /v1).`
        : "Check this machine's network.";
  return proxy ? `${fix} A proxy is set: check HTTPS_PROXY, HTTP_PROXY and NO_PROXY too.` : fix;
}
