import { type ChildProcess, fork, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { waitUntil } from "../../src/support/async.js";
import { type SlackStandIn, startSlack } from "../../test/stand-ins/slack/index.js";
import type { TestMongo } from "../../test/support/mongo-server.js";

/** Or the folder of another built checkout of Quorum. */
export type Bot = "Quorum" | "baseline" | { folder: string };

export interface Rig {
  slack: SlackStandIn;
  mongoUri: string;
  pid: number;
  /** Quorum's HTTP port. */
  port: number;
  /** When each model request arrived, and how many were open then. */
  modelRequests: { at: number; open: number; quick: boolean }[];
  /** When each slow answer's last word was sent, and of which case. */
  modelEndings: { at: number; index: number }[];
  /** The bot's highest resident memory so far. Linux only. */
  peakMegabytes(): number;
  /** Restarts the bot on the same database, under new rate limits, and waits until it has connected. */
  restart(rateScale: number): Promise<void>;
}

export const now = (): number => performance.timeOrigin + performance.now();

export async function until(what: string, condition: () => boolean | Promise<boolean>): Promise<void> {
  if (!(await waitUntil(condition, 400_000))) throw new Error(`Gave up waiting for ${what}`);
}

const beside = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

/** A fresh bot process, database, Slack and model server for one measurement. */
export async function withRig<T>(
  bot: Bot,
  mongo: TestMongo,
  rateScale: number,
  measure: (rig: Rig) => Promise<T>,
  { settings = {}, startChat = startSlack } = {},
): Promise<T> {
  const slack = await startChat({ rateScale });
  const models = fork(beside("models.mjs"), { execArgv: [] });
  const [{ port }] = await once(models, "message");
  const modelRequests: Rig["modelRequests"] = [];
  const modelEndings: Rig["modelEndings"] = [];
  models.on("message", (report: Rig["modelRequests" | "modelEndings"][number]) =>
    "index" in report ? modelEndings.push(report) : modelRequests.push(report),
  );
  const mongoUri = mongo.uri(`bench_${randomUUID().slice(0, 8)}`);
  const httpPort = await freePort();
  const env = {
    ...slack.env,
    MONGODB_URI: mongoUri,
    PROVIDER_LAB_BASE_URL: `http://127.0.0.1:${port}/v1`,
    MODELS: "lab:a,lab:b,lab:c,lab:d",
    COMPARE_MODELS: "lab:a,lab:b,lab:c,lab:d",
    USER_REQUESTS_PER_MINUTE: "1000",
    PORT: String(httpPort),
    ...settings,
  };
  const profiling = process.env.PROFILE_DIR
    ? ["--cpu-prof", `--cpu-prof-dir=${process.env.PROFILE_DIR}`]
    : [];
  const folder = typeof bot === "string" ? beside("../..") : bot.folder;
  const program = bot === "baseline" ? [beside("baseline.mjs")] : [resolve(folder, "dist/cli.js"), "start"];
  let child: ChildProcess | undefined;
  let exited: Promise<unknown> | undefined;
  const start = async (): Promise<void> => {
    // Not the project's folder, whose `.env` may hold real tokens.
    const started = spawn(process.execPath, [...profiling, ...program], {
      env,
      cwd: beside("."),
      stdio: "ignore",
    });
    child = started;
    exited = once(started, "exit");
    await until(`${bot} to connect`, () => slack.connected || started.exitCode !== null);
    if (started.exitCode !== null) throw new Error(`${bot} did not start`);
  };
  const stop = async (): Promise<void> => {
    child?.kill();
    await exited;
  };
  try {
    await start();
    return await measure({
      slack,
      mongoUri,
      get pid() {
        return child?.pid ?? 0;
      },
      port: httpPort,
      modelRequests,
      modelEndings,
      peakMegabytes: () =>
        Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child?.pid}/status`, "utf8"))?.[1]) / 1024,
      async restart(newScale) {
        await stop();
        await until("the connection to close", () => !slack.connected);
        slack.resetRates(newScale);
        Object.assign(env, { RATE_LIMIT_SCALE: String(newScale) });
        await start();
      },
    });
  } finally {
    models.kill();
    await stop();
    await slack.stop();
  }
}
