import { type ChildProcess, fork, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { waitUntil } from "../../src/support/async.js";
import { type SlackStandIn, startSlack } from "../../test/stand-ins/slack/index.js";
import { spawnQuorum } from "../../test/support/cli.js";
import type { TestMongo } from "../../test/support/mongo-server.js";

export type Bot = "Quorum" | "baseline";

export interface Rig {
  slack: SlackStandIn;
  mongoUri: string;
  /** When each model request arrived, and how many were open then. */
  modelRequests: { at: number; open: number }[];
  /** The bot's highest resident memory so far. Linux only. */
  peakMegabytes(): number;
}

export const now = (): number => performance.timeOrigin + performance.now();

export async function until(what: string, condition: () => boolean | Promise<boolean>): Promise<void> {
  if (!(await waitUntil(condition, 400_000))) throw new Error(`Gave up waiting for ${what}`);
}

const beside = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

/** A fresh bot process, database, Slack and model server for one measurement. */
export async function withRig<T>(
  bot: Bot,
  mongo: TestMongo,
  rateScale: number,
  measure: (rig: Rig) => Promise<T>,
): Promise<T> {
  const slack = await startSlack({ rateScale });
  const models = fork(beside("models.mjs"), { execArgv: [] });
  const [{ port }] = await once(models, "message");
  const modelRequests: Rig["modelRequests"] = [];
  models.on("message", (request: Rig["modelRequests"][number]) => modelRequests.push(request));
  const mongoUri = mongo.uri(`bench_${randomUUID().slice(0, 8)}`);
  const env = {
    ...slack.env,
    MONGODB_URI: mongoUri,
    PROVIDER_LAB_BASE_URL: `http://127.0.0.1:${port}/v1`,
    MODELS: "lab:a,lab:b,lab:c,lab:d",
    COMPARE_MODELS: "lab:a,lab:b,lab:c,lab:d",
    USER_REQUESTS_PER_MINUTE: "1000",
    PORT: "0",
    NODE_OPTIONS: process.env.BENCH_NODE_OPTIONS ?? "",
  };
  const child: ChildProcess =
    bot === "Quorum"
      ? spawnQuorum(["start"], env).child
      : spawn(process.execPath, [beside("baseline.mjs")], { env, stdio: "ignore" });
  const peakMegabytes = (): number =>
    Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))?.[1]) / 1024;
  try {
    await until(`${bot} to connect`, () => slack.connected);
    return await measure({ slack, mongoUri, modelRequests, peakMegabytes });
  } finally {
    child.kill();
    models.kill();
    await once(child, "exit");
    await slack.stop();
  }
}
