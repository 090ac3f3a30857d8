import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { MongoClient } from "mongodb";
import sharp from "sharp";
import { chanceToBeat } from "../src/features/ranking/bradley-terry.js";
import { CONSOLE_PLACE } from "../src/platforms/console/console-platform.js";
import { startMongo } from "../test/support/mongo-server.js";
import { seeded } from "./random.js";

// Makes the README's pictures. Simulated votes go into a fresh database, and the console shares its leaderboard. Then it
// draws with the demo models, and Chromium (CHROMIUM, or `chromium` on the PATH) shows Side by side.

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
  const lines = [
    "/leaderboard --share",
    "/new",
    "/draw --blind --shape wide Hills at dawn",
    "/vote b",
    "/reveal",
    "/side by side",
  ];
  quorum.stdin.end(`${lines.join("\n")}\n`);
  await once(quorum, "exit");
  copyFileSync(join(folder, "leaderboard.png"), pathTo("docs/images/leaderboard.png"));

  const screenshot = join(folder, "page.png");
  await promisify(execFile)(process.env.CHROMIUM ?? "chromium", [
    ...[
      "--headless",
      "--disable-gpu",
      "--no-first-run",
      "--disable-background-networking",
      "--disable-component-update",
    ],
    ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
    ...[
      `--user-data-dir=${join(folder, "browser")}`,
      "--hide-scrollbars",
      "--window-size=1200,700",
      `--screenshot=${screenshot}`,
    ],
    pathToFileURL(join(folder, "side-by-side.html")).href,
  ]);
  await sharp(screenshot)
    .trim()
    .extend({ top: 20, bottom: 20, left: 20, right: 20, background: "white" })
    .png({ palette: true })
    .toFile(pathTo("docs/images/side-by-side.png"));
} finally {
  await mongo.stop();
  rmSync(folder, { recursive: true });
}
