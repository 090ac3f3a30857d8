import { loadBaseCatalog } from "./catalog/catalogs.js";
import type { Config } from "./config/config.js";
import { settingsOf } from "./config/provider-settings.js";
import { FolderInUse } from "./db/embedded/lock.js";
import { startEmbeddedMongo } from "./db/embedded/server.js";
import { connect } from "./db/store.js";
import type { ProviderSettings } from "./domain/service-settings.js";
import { Llm } from "./llm/llm.js";
import type { ModelFailure } from "./llm/types.js";
import { diagnoseDiscord } from "./platforms/discord/diagnose.js";
import { diagnoseSlack } from "./platforms/slack/diagnose.js";
import type { Check } from "./support/check.js";
import { SetupError } from "./support/errors.js";
import { count } from "./support/text.js";

/** Checks everything that the settings point at. It calls no model, so it costs nothing. */
export async function diagnose(config: Config): Promise<Check[]> {
  const { slack, discord, providers } = config;
  const llm = new Llm(providers);
  const checks = await Promise.all([
    checked("Database", () => describeDatabase(config)),
    checked("Models", async () => describeModels(config)),
    ...providers.map((provider) =>
      checked(`Provider ${provider.name}`, () => describeProvider(llm, provider, config)),
    ),
    slack ? diagnoseSlack(slack) : [],
    discord ? diagnoseDiscord(discord) : [],
    slack || discord
      ? []
      : {
          name: "Platforms",
          ok: true,
          detail: "No Slack or Discord token is set, so `quorum start` opens the console.",
        },
  ]);
  return checks.flat();
}

async function checked(name: string, describe: () => Promise<string>): Promise<Check> {
  try {
    return { name, ok: true, detail: await describe() };
  } catch (error) {
    if (error instanceof SetupError) return { name, ok: false, detail: error.message };
    throw error;
  }
}

async function describeDatabase({ mongodbUri, dataDir, mongodSource }: Config): Promise<string> {
  if (mongodbUri) return describeServer(mongodbUri);
  try {
    const notify = (line: string): unknown => process.stderr.write(`${line}\n`);
    const embedded = await startEmbeddedMongo({ dataDir, source: mongodSource, notify });
    return `embedded in ${dataDir}, ${await describeServer(embedded.uri).finally(() => embedded.stop())}`;
  } catch (error) {
    if (error instanceof FolderInUse)
      return `embedded in ${dataDir}, and not opened: a running Quorum is using it`;
    throw error;
  }
}

async function describeServer(uri: string): Promise<string> {
  const connection = await connect(uri);
  try {
    await connection.collection("meta").findOne();
    const { version } = await connection.getClient().db("admin").command({ buildInfo: 1 });
    return `MongoDB ${version}`;
  } catch {
    throw new SetupError(
      "MONGODB_URI: this user may not read the database. Give it the readWrite role there.",
    );
  } finally {
    await connection.close();
  }
}

function describeModels(config: Config): string {
  const { models } = loadBaseCatalog(config, config.providers);
  if (models.length > 0) return count(models.length, "model");
  if (config.providers.length > 0)
    throw new SetupError("None. List your server's in MODELS, as provider:name.");
  if (!config.slack && !config.discord) return "No provider is set, so the console offers demo models.";
  throw new SetupError(
    "None. Set a provider's key, such as OPENAI_API_KEY, or PROVIDER_<NAME>_BASE_URL and MODELS.",
  );
}

async function describeProvider(llm: Llm, { name }: ProviderSettings, config: Config): Promise<string> {
  const list = await llm.listModels(name);
  if ("failure" in list) throw new SetupError(`${list.failure.message} ${fixFor(name, list.failure)}`);
  const wanted = config.models
    .filter((id) => id.startsWith(`${name}:`))
    .map((id) => id.slice(name.length + 1));
  // Not a failure: aliases are often unlisted, and some servers answer to any name.
  const unlisted = wanted.filter((id) => !list.ids.includes(id) && !list.ids.includes(`${id}:latest`));
  const doubt = unlisted.length > 0 ? `, but not ${unlisted.join(", ")}: check the spelling in MODELS` : "";
  return `lists ${count(list.ids.length, "model")}${doubt}`;
}

function fixFor(provider: string, { kind }: ModelFailure): string {
  const { key, address } = settingsOf(provider);
  if (kind === "auth" && key) return `Check ${key}.`;
  return address
    ? `Check that the server runs, and ${address} (it usually ends in /v1).`
    : "Check this machine's network.";
}
