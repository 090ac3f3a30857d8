import type { AddressInfo } from "node:net";
import { DEMO_PROVIDER } from "./catalog/base-catalog.js";
import { baseModels, loadBaseCatalog } from "./catalog/catalogs.js";
import { createButton } from "./commands/buttons.js";
import { COMMANDS } from "./commands/index.js";
import { CommandParser } from "./commands/parse.js";
import type { Config } from "./config/config.js";
import { McpServers } from "./connectors/mcp-servers.js";
import { describeOutage } from "./db/disk-space.js";
import { Store } from "./db/store.js";
import { DeliveryService } from "./delivery/delivery-service.js";
import { RateLimiter } from "./delivery/rate-limiter.js";
import { Sender } from "./delivery/sender.js";
import type { WorkStage } from "./domain/message-state.js";
import type { PlatformName } from "./domain/place.js";
import { AdminNotices } from "./engine/admin-notices.js";
import { Gate } from "./engine/gate.js";
import { MissedChanges } from "./engine/missed-changes.js";
import type { Services } from "./engine/services.js";
import { viewContextOf } from "./engine/view-context.js";
import { DIGESTS_INTERVAL, DIGESTS_JOB, startDueDigests } from "./features/digest/schedule.js";
import { checkForNewModels, NEW_MODELS_INTERVAL, NEW_MODELS_JOB } from "./features/new-models/check.js";
import { CLEAN_UP_INTERVAL, CLEAN_UP_JOB, runCleanUpJob } from "./features/record/retention.js";
import { kindOf } from "./features/work/kinds.js";
import { createPresenter } from "./features/work/presenter.js";
import { FileReader } from "./files/file-reader.js";
import { JobQueue } from "./jobs/job-queue.js";
import { Llm } from "./llm/llm.js";
import { serveHttp } from "./monitoring/http-server.js";
import { Metrics } from "./monitoring/metrics.js";
import { CONSOLE_PLACE, ConsolePlatform } from "./platforms/console/console-platform.js";
import type { Platform } from "./platforms/platform.js";
import { ReadLimiter } from "./platforms/read-limiter.js";
import type { GatewayStatus } from "./roles/gateway/catch-up.js";
import { greeting, waitUntilIdle } from "./roles/gateway/console-session.js";
import { Gateway } from "./roles/gateway/gateway.js";
import { reportPresence } from "./roles/gateway/presence.js";
import { Worker } from "./roles/worker/worker.js";
import { repeat, waitUntil } from "./support/async.js";
import { SetupError } from "./support/errors.js";
import { DEFAULT_INTERVALS, type Intervals } from "./support/intervals.js";
import { createLogger } from "./support/logger.js";
import { useProxy } from "./support/proxy.js";
import { VERSION } from "./support/version.js";
import { Budgets } from "./usage/budgets.js";
import { LearnedSizes } from "./usage/sizes.js";

/** What a process does. A gateway talks to the chat platforms, a worker calls models, and `all` does both. */
type Role = "all" | "gateway" | "worker";

/**
 * The steps of background work that a process in each role performs: calling a model, or opening a chat
 * thread.
 */
const STAGES: Record<Role, WorkStage[]> = {
  all: ["model", "thread"],
  gateway: ["thread"],
  worker: ["model"],
};
const SIZES_REFRESH_MS = 30_000;
/**
 * How often every workspace is checked for notices that no call has prompted, such as those due before a
 * crash.
 */
const NOTICE_CHECK_MS = 60_000;
/** How long shutdown waits for finished messages to be posted. */
const FLUSH_MS = 5000;
/**
 * Only the process that holds a platform's delivery lease, a lock in the database, may post to that platform.
 * The console (the chat in the terminal) waits this long for its lease before concluding that another console
 * is open. That is longer than a killed process's lease takes to expire.
 */
const CONSOLE_WAIT_MS = 12_000;

export interface AppOptions {
  role: Role;
  /** Whether to chat in the terminal instead of on Slack and Discord. */
  console: boolean;
  /** Whether to serve the health and metrics routes. With `if-free`, a port that is taken is no error. */
  http: boolean | "if-free";
  /** Overrides for the default intervals. */
  intervals?: Partial<Intervals>;
}

export interface App {
  services: Services;
  port?: number;
  /** Resolves when the person leaves the console. */
  finished?: Promise<void>;
  stop(graceMs: number): Promise<void>;
}

type StopStep = (graceMs: number) => unknown;

/**
 * Starts Quorum. This is the one place where the parts are wired together. They are stopped in the reverse
 * order of starting.
 */
export async function startApp(config: Config, options: AppOptions): Promise<App> {
  const stopSteps: StopStep[] = [];
  const stop = async (graceMs: number): Promise<void> => {
    for (const stopStep of stopSteps.splice(0).reverse()) await stopStep(graceMs);
  };
  try {
    return { ...(await wire(config, options, (stopStep) => stopSteps.push(stopStep))), stop };
  } catch (error) {
    await stop(0);
    throw error;
  }
}

/** Starts the services, platforms, worker and gateway, and registers each one's shutdown with `onStop`. */
async function wire(
  config: Config,
  options: AppOptions,
  onStop: (stopStep: StopStep) => void,
): Promise<Omit<App, "stop">> {
  const { role } = options;
  const services = await startServices(config, options, onStop);
  const { store, log, metrics, senders, jobs } = services;
  const terminal = options.console ? openConsole(services) : undefined;
  const platforms: Platform[] = terminal
    ? [terminal]
    : role === "worker"
      ? []
      : await chatPlatforms(services);
  // The platforms whose requests this process works on. A worker connects to no platform, but generates the
  // answers for both Slack and Discord.
  const served: PlatformName[] = role === "worker" ? ["slack", "discord"] : platforms.map(({ name }) => name);

  // Undefined while running normally. Any other value is reported as a health problem.
  let phase: "starting" | "stopping" | undefined = "starting";
  const problems = async (): Promise<string[]> => [
    ...(phase ? [phase] : []),
    ...((await store.isReachable()) ? [] : [`the ${await describeOutage(config)}`]),
    ...platforms.flatMap(({ name, connected }) => (connected ? [] : `${name} is not connected`)),
  ];
  const scrape = async (): Promise<string> => {
    metrics.queueDepth.set(await store.work.countOpen(served).catch(() => Number.NaN));
    return metrics.registry.metrics();
  };
  const routes = platforms.map((platform) => platform.routes ?? {});
  const server = options.http
    ? await serveHttp(config.host, config.port, { problems, metrics: scrape }, routes).catch((error) => {
        if (options.http !== "if-free") throw error;
        process.stderr.write(
          `Port ${config.port} is taken, so the health routes are off. Set PORT to have them.\n`,
        );
        return undefined;
      })
    : undefined;
  onStop(() => server?.close().closeAllConnections());

  const statuses = new Map<Platform, GatewayStatus>();
  for (const platform of platforms) {
    // The reports start before delivery and so end after it, since they must cover every post.
    const { stop, previouslyRunningUntil } = await reportPresence(services, platform);
    onStop(stop);
    const countRefusal = rateLimitCounter(services, platform.name);
    const rateLimiter = new RateLimiter(platform.limits.rates, config.rateLimitScale, countRefusal);
    const sender = new Sender(platform, rateLimiter);
    const presenter = createPresenter(store, viewContextOf({ button: createButton, platform }));
    const delivery = new DeliveryService(store, sender, rateLimiter, presenter, log, services.intervals);
    senders.set(platform.name, sender);
    statuses.set(platform, { isInCharge: () => delivery.holdsLease, previouslyRunningUntil });
    onStop(() => delivery.stop(FLUSH_MS));
    await delivery.start();
    if (terminal && !(await waitUntil(() => delivery.holdsLease, CONSOLE_WAIT_MS))) {
      throw new SetupError("Another console is open on this MONGODB_URI. Close it first.");
    }
  }

  // Shutdown makes the last checks after the worker's last call, and while delivery can still post.
  onStop(() => services.notices.flush());
  onStop(repeat("Checking for notices", NOTICE_CHECK_MS, log, () => services.notices.checkAll()));

  const worker = new Worker(services, kindOf, served, STAGES[role]);
  const gateway = new Gateway(services, new CommandParser(COMMANDS, config.slack?.commandPrefix ?? ""));
  // Work that finishes during shutdown may need a read, so reading stops after the worker. The console misses no
  // events, and has nothing to read.
  if (!terminal) for (const [platform, status] of statuses) onStop(gateway.attach(platform, status));
  onStop((graceMs) => Promise.all([gateway.stop(graceMs), worker.stop(graceMs)]));
  onStop(() => {
    phase = "stopping";
    return Promise.all(platforms.map((platform) => platform.stop()));
  });
  if (role !== "gateway") {
    jobs.define(CLEAN_UP_JOB, () => runCleanUpJob(services));
    jobs.define(DIGESTS_JOB, () => startDueDigests(services));
    const stopping = new AbortController();
    onStop(() => stopping.abort());
    jobs.define(NEW_MODELS_JOB, () => checkForNewModels(services, stopping.signal));
  }
  await worker.start();
  await Promise.all([
    jobs.every(CLEAN_UP_INTERVAL, CLEAN_UP_JOB),
    jobs.every(DIGESTS_INTERVAL, DIGESTS_JOB),
    jobs.every(NEW_MODELS_INTERVAL, NEW_MODELS_JOB),
  ]);
  await Promise.all(platforms.map((platform) => platform.start(gateway)));
  if (platforms.length > 0) gateway.start();
  if (role !== "gateway") {
    // A digest that fell due during downtime need not wait for the next minute.
    await jobs.now(DIGESTS_JOB, {});
    // A provider that has just been configured gets its first listing now, in the background.
    await jobs.now(NEW_MODELS_JOB, {});
    services.servers.connectInBackground(config.mcpServers);
  }

  phase = undefined;
  const port = (server?.address() as AddressInfo | undefined)?.port;
  log.info(
    { version: VERSION, role, platforms: served, port, models: baseModels(services.base).length },
    "Quorum is ready",
  );
  return { services, port, finished: terminal?.finished };
}

/** Starts what every role needs. Without `MONGODB_URI`, that includes an embedded MongoDB. */
async function startServices(
  config: Config,
  { role, console, intervals: intervalOverrides }: AppOptions,
  onStop: (stopStep: StopStep) => void,
): Promise<Services> {
  const log = createLogger(config.logLevel, config.secrets);
  const providers = console && config.providers.length === 0 ? [DEMO_PROVIDER] : config.providers;
  onStop(useProxy(config.proxy));
  const llm = new Llm(providers);
  // The models configured for every workspace, before admins' changes. `facts` is what providers report about
  // them.
  const base = await loadBaseCatalog(config, providers, llm);
  onStop(() => base.facts.stop());
  void base.facts.refresh(base.models);
  const notify = (line: string): unknown => (console ? process.stderr.write(`${line}\n`) : log.warn(line));
  if (providers.length === 0) notify("There are no models yet: set a provider's key, or OLLAMA_BASE_URL.");
  // Log the servers whose list of models could not be fetched. The console needs no log lines, because it
  // tells the user itself, in its greeting and when a model is needed.
  if (!console) for (const problem of base.discovered.problems) log.warn(problem);
  const needsReplicaSet = new SetupError(
    `--role ${role} needs MONGODB_URI to name a replica set, which all processes share.`,
  );
  if (role !== "all" && !config.mongodbUri) throw needsReplicaSet;

  let uri = config.mongodbUri;
  if (!uri) {
    const { startEmbeddedMongo } = await import("./db/embedded/server.js");
    const embedded = await startEmbeddedMongo({
      dataDir: config.dataDir,
      source: config.mongodSource,
      notify,
    });
    onStop(() => embedded.stop());
    uri = embedded.uri;
  }
  const store = await Store.open(uri);
  onStop(() => store.close());
  if (role !== "all") {
    if (!(await store.isReplicaSet())) throw needsReplicaSet;
    store.changes.watchOtherProcesses();
  }

  await base.discovered.keepOrderIn(store.modelOrder);

  const metrics = new Metrics();
  const jobs = await JobQueue.open(store.jobDatabase, role !== "all", log);
  const budgets = new Budgets(store);
  // What earlier calls have revealed about each model: its real context window, and the ratio of its token
  // counts to Quorum's estimates. Processes share these through the database, so they are read again
  // periodically.
  const sizes = new LearnedSizes(store);
  onStop(repeat("Reading the models' sizes", SIZES_REFRESH_MS, log, () => sizes.refresh()));
  const notices = new AdminNotices(store, base, config.mcpServers, log);
  const dependencies = { config, log, metrics, store, llm, budgets, base, notices };
  const files = new FileReader();
  onStop(() => files.stop());
  const servers = new McpServers({ secrets: config.secrets, signIns: store.signIns, log });
  onStop(() => servers.stop());
  const senders = new Map<PlatformName, Sender>();
  const intervals = { ...DEFAULT_INTERVALS, ...intervalOverrides };
  return {
    ...dependencies,
    jobs,
    files,
    servers,
    sizes,
    gate: new Gate(dependencies),
    senders,
    intervals,
    missedChanges: new MissedChanges(store, intervals, (platform) => senders.get(platform)?.platform),
  };
}

/** Returns a function that counts a 429 from the platform in the metrics. */
function rateLimitCounter({ metrics }: Services, platform: PlatformName): () => void {
  return () => metrics.rateLimited.inc({ platform });
}

function openConsole(services: Services): ConsolePlatform {
  return new ConsolePlatform({
    input: process.stdin,
    output: process.stdout,
    errorOutput: process.stderr,
    session: {
      greeting: () => greeting(services, CONSOLE_PLACE),
      idle: () => waitUntilIdle(services, CONSOLE_PLACE),
    },
  });
}

/**
 * Creates the configured platforms. Each library is imported only if its platform is used, since both are
 * slow to load and large in memory.
 */
async function chatPlatforms(services: Services): Promise<Platform[]> {
  const { slack, discord, rateLimitScale } = services.config;
  const { log } = services;
  const readLimiter = (name: PlatformName): ReadLimiter =>
    new ReadLimiter(rateLimitScale, rateLimitCounter(services, name));
  const platforms: Platform[] = [];
  if (slack) {
    const { SlackPlatform } = await import("./platforms/slack/slack-platform.js");
    platforms.push(new SlackPlatform(slack, COMMANDS, log, readLimiter("slack")));
  }
  if (discord) {
    const { DiscordPlatform } = await import("./platforms/discord/discord-platform.js");
    platforms.push(new DiscordPlatform(discord, COMMANDS, log, readLimiter("discord")));
  }
  return platforms;
}
