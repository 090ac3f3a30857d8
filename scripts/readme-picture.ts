import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { MongoClient } from "mongodb";
import { chanceToBeat } from "../src/features/ranking/bradley-terry.js";
import { CONSOLE_PLACE } from "../src/platforms/console/console-platform.js";
import { startMongo } from "../test/support/mongo-server.js";
import { seeded } from "./random.js";

// Makes docs/leaderboard.png: simulated votes go into a fresh database, and the console shares its leaderboard.

const MODELS = [
  { modelId: "demo:thorough", strength: 1120, cost: 0.018 },
  { modelId: "demo:brief", strength: 1020, cost: 0.002 },
  { modelId: "demo:sceptic", strength: 880, cost: 0.009 },
];
const random = seeded(1);

const comparisons = Array.from({ length: 150 }, (_, index) => {
  const pair = MODELS.filter((_model, at) => at !== index % MODELS.length);
  const choice = random.next() < chanceToBeat(pair[0].strength, pair[1].strength) ? "A" : "B";
  return {
    workspaceId: CONSOLE_PLACE.workspaceId,
    entrants: pair.map(({ modelId, cost }, at) => ({ letter: "AB"[at], modelId, cost, status: "complete" })),
    votes: [{ userId: "demo", choice, among: ["A", "B"] }],
    voted: true,
    category: "general",
    createdAt: new Date(index),
  };
});

const pathTo = (file: string): string => fileURLToPath(new URL(`../${file}`, import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "quorum-picture-"));
const mongo = await startMongo();
try {
  const uri = mongo.uri("picture");
  const client = await MongoClient.connect(uri);
  await client.db().collection("comparisongroups").insertMany(comparisons);
  await client.close();
  // Not synchronously: mongod stalls when this process stops reading its log.
  const quorum = spawn(process.execPath, [pathTo("dist/cli.js"), "console"], {
    cwd: folder,
    env: { MONGODB_URI: uri },
    stdio: ["pipe", "inherit", "inherit"],
  });
  quorum.stdin.end("/leaderboard --share\n");
  await once(quorum, "exit");
  copyFileSync(join(folder, "leaderboard.png"), pathTo("docs/leaderboard.png"));
} finally {
  await mongo.stop();
  rmSync(folder, { recursive: true });
}
