import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import os, { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { resolveMongod } from "../../../src/db/embedded/binary.js";
import { pypiDownload } from "../../../src/db/embedded/downloads.js";
import { findFreePort } from "../../../src/db/embedded/launch.js";
import { SetupError } from "../../../src/support/errors.js";

let root = "";
let notices = [];

const resolve = (source, series?) => resolveMongod({ source, series, notify: (line) => notices.push(line) });
const writeScript = (path, body) => writeFileSync(path, `#!/bin/sh\n${body}\n`, { mode: 0o755 });
const writeMongod = (path, version) => writeScript(path, `echo "db version v${version}"`);
const stubWheel = () =>
  vi.spyOn(pypiDownload, "saveAs").mockImplementation(async (path) => writeMongod(path, "6.0.5"));
const onKernel = (release) => vi.spyOn(os, "release").mockReturnValue(release);
const onGlibc = (glibcVersionRuntime) =>
  vi.spyOn(process.report, "getReport").mockReturnValue({ header: { glibcVersionRuntime } });

/** Installs patch 99 of the series that it is asked for. Returns how to read its arguments. */
function stubConda(path = join(root, "bin", "micromamba")) {
  writeScript(
    path,
    `echo "$@" >> "${root}/asked"
    while [ "$1" != --prefix ]; do shift; done; prefix=$2
    for spec; do :; done
    /bin/mkdir -p "$prefix/bin"
    printf '#!/bin/sh\\necho db version v%s.99\\n' "\${spec#mongodb=}" > "$prefix/bin/mongod"
    /bin/chmod +x "$prefix/bin/mongod"`,
  );
  return () => readFileSync(join(root, "asked"), "utf8");
}

// An empty cache, a PATH with no mongod, conda or pip, and a mirror at a closed loopback port.
beforeEach(async () => {
  root = mkdtempSync(join(tmpdir(), "quorum-binary-"));
  notices = [];
  mkdirSync(join(root, "bin"));
  for (const name of Object.keys(process.env))
    if (/proxy|^MONGOMS_|^(MAMBA|CONDA)_EXE$/i.test(name)) vi.stubEnv(name, undefined);
  vi.stubEnv("XDG_CACHE_HOME", root);
  vi.stubEnv("PATH", join(root, "bin"));
  vi.stubEnv("MONGOMS_DOWNLOAD_MIRROR", `https://127.0.0.1:${await findFreePort()}`);
  vi.stubEnv("MONGOMS_MAX_RETRIES", "1");
  onKernel("6.8.0-45-generic");
});

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
  rmSync(root, { recursive: true });
});

test("auto falls back to conda-forge alone, and does not repeat the failed download", async () => {
  const wheel = stubWheel();
  const asked = stubConda();
  const binary = await resolve("auto");
  expect(binary.version).toBe("8.0.99");
  expect(asked()).toMatch(/ --override-channels --channel conda-forge mongodb=8\.0\n$/);
  expect(notices).toEqual([expect.stringContaining("(official)"), expect.stringContaining("(conda)")]);

  notices = [];
  expect(await resolve("auto")).toEqual(binary);
  expect(notices).toEqual([]);
  expect(wheel).not.toHaveBeenCalled();
});

test.for(["mamba", "conda", "MAMBA_EXE", "CONDA_EXE"])("%s serves where micromamba fails", async (tool) => {
  writeScript(join(root, "bin", "micromamba"), "echo 'No such package' >&2; exit 1");
  await expect(resolve("conda")).rejects.toThrow(/conda: No such package/);
  expect(readdirSync(join(root, "quorum"))).toEqual([]);

  if (tool.endsWith("_EXE")) vi.stubEnv(tool, join(root, "bin", tool));
  stubConda(join(root, "bin", tool));
  expect((await resolve("conda")).version).toBe("8.0.99");
});

test("the wheel is the last resort: once cached, it opens its own data and no new folder", async () => {
  stubWheel();
  const wheel = await resolve("auto");
  expect(wheel.version).toBe("6.0.5");
  expect(notices.at(-1)).toMatch(/6\.0\.5 for want of 8\.0 .*needs micromamba/);

  stubConda();
  expect((await resolve("auto")).version).toBe("8.0.99");
  notices = [];
  expect(await resolve("auto", "6.0")).toEqual(wheel);
  expect(notices).toEqual([]);
});

test.for([
  ["6.2.0", "2.36", "8.0"],
  ["6.18.44", "2.31", "8.0"],
  ["6.19.0-rc1", "2.43", "7.0"],
  ["6.19.14-200.fc43.x86_64", "2.42", "7.0"],
  ["7.0.0-14-generic", "2.43", "7.0"],
  ["7.0.13", "2.43", "7.0"],
  ["7.0.14-arch1-1", "2.43", "8.0"],
  ["7.1.2", "2.35", "8.0"],
  ["7.1.2", "2.31", "7.0"],
])(
  "on Linux %s with glibc %s, new data gets %s, and existing data its own",
  async ([kernel, glibc, series], { skip }) => {
    skip(process.platform !== "linux");
    onKernel(kernel);
    onGlibc(glibc);
    stubConda();
    for (const existing of ["8.0", "7.0"])
      expect((await resolve("conda", existing)).version).toBe(`${existing}.99`);
    expect((await resolve("conda")).version).toBe(`${series}.99`);
  },
);

test.runIf(process.platform === "linux")(
  "on such a kernel, an installed 8.0 comes after 7.0 but before the wheel",
  async () => {
    onKernel("7.0.0-14-generic");
    stubWheel();
    writeMongod(join(root, "bin", "mongod"), "8.0.20");
    expect((await resolve("auto")).version).toBe("8.0.20");
    stubConda();
    expect((await resolve("auto")).version).toBe("7.0.99");
    expect((await resolve("auto", "8.0")).version).toBe("8.0.20");
  },
);

test.runIf(process.platform === "linux")(
  "8.0 data whose mongod refuses the kernel is told what to do",
  async () => {
    onKernel("6.19.3");
    writeScript(join(root, "bin", "mongod"), `echo '{"s":"F","msg":"MongoDB cannot start"}'; exit 1`);
    await expect(resolve("auto", "8.0")).rejects.toThrow(
      /refusing this kernel\. Run Quorum on Linux before 6\.19/,
    );
  },
);

test("a cached binary that no longer runs is named, and existing data gets no other series", async () => {
  stubWheel();
  stubConda();
  const { path } = await resolve("conda");
  writeScript(path, "echo 'libssl.so.3: cannot open shared object file' >&2; exit 127");
  await expect(resolve("auto", "8.0")).rejects.toThrow(
    /libssl.*delete \S+conda-8\.0.*DATA_DIR needs MongoDB 8\.0/,
  );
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

test.for(["pypi", "conda"])("parallel starts share one cached binary from %s", async (source) => {
  stubWheel();
  stubConda();
  const binaries = await Promise.all([resolve(source), resolve(source), resolve(source)]);
  expect(new Set(binaries.map(({ path }) => path)).size).toBe(1);
  expect(readdirSync(join(root, "quorum"))).toHaveLength(1);
});

test("with no source left, one line gives each reason and points to MONGODB_URI", async () => {
  const error = await resolve("auto").catch((thrown) => thrown);
  expect(error).toBeInstanceOf(SetupError);
  expect(error.message).toMatch(
    /^MONGOD_SOURCE=auto .*official: .*ECONNREFUSED.*conda: it needs micromamba.*pypi: .*MONGODB_URI.*$/,
  );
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
