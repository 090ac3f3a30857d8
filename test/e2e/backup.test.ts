import { randomBytes } from "node:crypto";
import { mkdtemp, readdir, readFile, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { Binary, Decimal128, Double, Int32, Long, MongoClient } from "mongodb";
import { expect, onTestFinished, test } from "vitest";
import { loadConfig } from "../../src/config/config.js";
import { createBackup, restoreBackup } from "../../src/db/backup.js";
import { writeBackupEntries } from "../../src/db/backup-file.js";
import { Store } from "../../src/db/store.js";
import { startModelServer } from "../stand-ins/models.js";
import { runQuorum, spawnQuorum } from "../support/cli.js";
import { freshDatabaseUri } from "../support/mongo.js";
import { SCRATCH } from "../support/scratch.js";
import { until } from "../support/team.js";

async function emptyFolder() {
  const folder = await mkdtemp(join(SCRATCH, "quorum-"));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  return folder;
}

async function database() {
  const uri = freshDatabaseUri();
  const client = await MongoClient.connect(uri);
  onTestFinished(() => client.close());
  return { uri, db: client.db(), config: loadConfig({ MONGODB_URI: uri }) };
}

async function savedDatabase(documents = [{ text: randomBytes(50_000).toString("hex") }]) {
  const source = await database();
  await source.db.collection("meta").insertOne({ _id: "schema", version: 1 });
  await source.db.collection("attachments").insertMany(documents);
  const folder = await emptyFolder();
  const file = join(folder, "quorum.backup");
  await createBackup(source.config, file);
  return { ...source, folder, file };
}

test("a conversation moves from a running embedded database to a server, and back to a new folder", async () => {
  const models = await startModelServer();
  onTestFinished(() => models.stop());
  const env = { PROVIDER_LAB_BASE_URL: models.url, MODELS: "lab:alpha,lab:beta" };
  const folder = await emptyFolder();
  const quorum = (args, settings, input = "") => runQuorum(args, { ...env, ...settings }, input, folder);

  const running = spawnQuorum(["console"], env, folder);
  onTestFinished(() => void running.child.kill());
  running.child.stdin.write("/compare Why is the sky blue?\n/quorum pin Ship on Monday\n");
  await until(() => expect(running.output.stdout).toContain("pin 1"));
  expect(await quorum(["backup", "live"], {})).toMatchObject({ code: 0 });
  running.child.stdin.end();
  await running.exited;
  expect((await quorum(["backup", "stopped"], {})).stdout).toMatch(/^Saved \d+ documents to stopped\.\n$/);
  expect((await stat(join(folder, "stopped"))).mode & 0o777).toBe(0o600);

  // A start that discovers its models stores their list and order, which must not count as data.
  const started = { MONGODB_URI: freshDatabaseUri() };
  expect(await quorum(["console"], { ...started, MODELS: "" }, "")).toMatchObject({ code: 0 });
  for (const [file, target] of [
    ["stopped", started],
    ["live", { DATA_DIR: "restored" }],
  ]) {
    expect(await quorum(["restore", file], target)).toMatchObject({ code: 0 });
    models.requests.length = 0;
    const { stdout } = await quorum(["console"], target, "/quorum search sky\nAnd at night?\n");
    expect(stdout).toContain("Matches for");
    expect(models.requests.at(-1).text).toMatch(/Ship on Monday[\s\S]*sky blue[\s\S]*Answer from alpha/);
    expect(await quorum(["restore", file], target)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^quorum: The database holds data already.*\n$/m),
    });
  }
}, 180_000);

test("documents come back byte for byte, also where Quorum has started once and a restore was killed", async () => {
  const { db, file } = await savedDatabase([
    { int: new Int32(1), double: new Double(1), long: Long.MAX_VALUE, small: Long.ONE },
    { decimal: new Decimal128("0.10"), at: new Date(), nothing: null, text: "天空 \0 🌍", nested: [{}] },
    { image: new Binary(randomBytes(10_000_000)) },
    { text: "after a full batch" },
  ]);
  const target = await database();
  await (await Store.open(target.uri)).close();
  await target.db.collection("restoring.attachments").insertOne({ text: "left over" });

  expect(await restoreBackup(target.config, file)).toBe(5);
  const raw = async (from) =>
    Buffer.concat(await from.collection("attachments").find({}, { raw: true }).sort({ _id: 1 }).toArray());
  expect((await raw(target.db)).equals(await raw(db))).toBe(true);
});

test("a backup overwrites nothing, and says so when it has nothing to save or nowhere to write", async () => {
  const { config, folder, file } = await savedDatabase();
  await writeFile(file, "precious");
  await expect(createBackup(config, file)).rejects.toThrow("exists already");
  expect(await readFile(file, "utf8")).toBe("precious");
  const other = join(folder, "other");
  await expect(createBackup(config, join(other, "file"))).rejects.toThrow("cannot be written (ENOENT)");
  await expect(createBackup((await database()).config, other)).rejects.toThrow("holds nothing");
  await expect(createBackup(loadConfig({ DATA_DIR: other }), other)).rejects.toThrow("holds no database");
  expect(await readdir(folder)).toEqual(["quorum.backup"]);
});

test("a cut, damaged or foreign file is refused before anything is made", async () => {
  const { folder, file } = await savedDatabase();
  const whole = await readFile(file);
  const config = loadConfig({ DATA_DIR: join(folder, "data") });
  for (const [content, reason] of [
    [whole.subarray(0, 20), "cut short or damaged"],
    [whole.subarray(0, whole.length / 2), "cut short or damaged"],
    [whole.subarray(0, -1), "cut short or damaged"],
    [whole.map((byte, at) => (at === 30_000 ? ~byte : byte)), "cut short or damaged"],
    ["", /cut short|not a file made by/],
    ["Notes from Monday", "not a file made by"],
    [gzipSync("Notes from Monday, compressed"), "not a file made by"],
  ]) {
    await writeFile(file, content);
    await expect(restoreBackup(config, file)).rejects.toThrow(reason);
  }
  await expect(restoreBackup(config, folder)).rejects.toThrow("not a file made by");
  await expect(restoreBackup(config, `${file}-2`)).rejects.toThrow("cannot be read (ENOENT)");
  expect(await readdir(folder)).toEqual(["quorum.backup"]);
});

test("a restore that the server refuses half way leaves the database empty", async () => {
  const file = join(await emptyFolder(), "twice");
  const entries = ["events", "messages", "messages"].map((collection) => ({
    collection,
    document: { _id: "a" },
  }));
  await writeBackupEntries(file, entries);
  const { config, db } = await database();
  await expect(restoreBackup(config, file)).rejects.toThrow("refused or broke off");
  expect(await db.listCollections().toArray()).toEqual([]);
});

test("a restore refuses a database on which Quorum is running", async () => {
  const { file } = await savedDatabase();
  const { uri, config } = await database();
  const quorum = spawnQuorum(["start"], { MONGODB_URI: uri, PORT: "0", LOG_LEVEL: "info" });
  onTestFinished(() => void quorum.child.kill());
  await quorum.ready();
  await expect(restoreBackup(config, file)).rejects.toThrow("A Quorum is running");
});
