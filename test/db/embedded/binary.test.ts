import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { resolveMongod } from "../../../src/db/embedded/binary.js";
import { pypiDownload } from "../../../src/db/embedded/downloads.js";
import { freePort } from "../../../src/db/embedded/launch.js";
import { SetupError } from "../../../src/support/errors.js";

let root = "";
let notices = [];

const resolve = (source, series?) => resolveMongod({ source, series, notify: (line) => notices.push(line) });
const writeScript = (path, body) => writeFileSync(path, `#!/bin/sh\n${body}\n`, { mode: 0o755 });
const writeMongod = (path, version) => writeScript(path, `echo "db version v${version}"`);
const stubWheel = () =>
  vi.spyOn(pypiDownload, "saveAs").mockImplementation(async (path) => writeMongod(path, "6.0.5"));

// An empty cache, a PATH with neither mongod nor pip, and a mirror at a closed loopback port.
beforeEach(async () => {
  root = mkdtempSync(join(tmpdir(), "quorum-binary-"));
  notices = [];
  mkdirSync(join(root, "bin"));
  for (const name of Object.keys(process.env)) if (/proxy|^MONGOMS_/i.test(name)) vi.stubEnv(name, undefined);
  vi.stubEnv("XDG_CACHE_HOME", root);
  vi.stubEnv("PATH", join(root, "bin"));
  vi.stubEnv("MONGOMS_DOWNLOAD_MIRROR", `https://127.0.0.1:${await freePort()}`);
  vi.stubEnv("MONGOMS_MAX_RETRIES", "1");
});

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
  rmSync(root, { recursive: true });
});

test("auto falls back to pypi, and does not repeat the failed download", async () => {
  stubWheel();
  const binary = await resolve("auto");
  expect(binary.version).toBe("6.0.5");
  expect(notices).toEqual([expect.stringContaining("(official)"), expect.stringContaining("(pypi)")]);

  notices = [];
  expect(await resolve("auto")).toEqual(binary);
  expect(notices).toEqual([]);
});

test("auto prefers the PATH, unless that mongod is too old or of another series than the data", async () => {
  stubWheel();
  const installed = join(root, "bin", "mongod");
  writeMongod(installed, "8.0.20");
  expect(await resolve("auto")).toEqual({ path: installed, version: "8.0.20" });
  expect((await resolve("auto", "6.0")).version).toBe("6.0.5");
  expect((await resolve("pypi")).version).toBe("6.0.5");
  await expect(resolve("official", "6.0")).rejects.toThrow(/written by MongoDB 6\.0/);

  writeMongod(installed, "4.4.29");
  expect((await resolve("auto")).version).toBe("6.0.5");
});

test("parallel starts share one cached binary", async () => {
  stubWheel();
  const binaries = await Promise.all([resolve("pypi"), resolve("pypi"), resolve("pypi")]);
  expect(new Set(binaries.map(({ path }) => path)).size).toBe(1);
  expect(readdirSync(join(root, "quorum"))).toHaveLength(1);
});

test("with no source left, one line gives each reason and points to MONGODB_URI", async () => {
  const error = await resolve("auto").catch((thrown) => thrown);
  expect(error).toBeInstanceOf(SetupError);
  expect(error.message).toMatch(/^MONGOD_SOURCE=auto .*official: .*ECONNREFUSED.*pypi: .*MONGODB_URI.*$/);
});

test("the official download asks for the pinned release and reports progress through notify", async () => {
  const requests = [];
  const mirror = createServer((request, response) => {
    requests.push(request.url);
    response.end("not an archive");
  }).listen(0, "127.0.0.1");
  onTestFinished(() => void mirror.close());
  await once(mirror, "listening");
  vi.stubEnv("MONGOMS_DOWNLOAD_MIRROR", `http://127.0.0.1:${mirror.address().port}`);
  vi.stubEnv("MONGOMS_USE_HTTP", "1");

  await expect(resolve("official")).rejects.toThrow(SetupError);
  expect(requests[0]).toMatch(/-8\.0\.17\.tgz$/);
  expect(notices).toContainEqual(expect.stringContaining("100%"));
  expect(readdirSync(join(root, "quorum"))).toEqual([]);
});

test.runIf(process.platform === "linux" && process.arch === "x64")("a changed wheel is refused", async () => {
  writeScript(
    join(root, "bin", "pip3"),
    'while [ "$1" != --dest ]; do shift; done; echo changed > "$2/a.whl"',
  );
  await expect(resolve("pypi")).rejects.toThrow(/expected SHA-256/);
  expect(readdirSync(join(root, "quorum"))).toEqual([]);
});
