import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";

const ROOT = join(import.meta.dirname, "../..");

/**
 * A test's process ends too soon to repay V8's optimising compilers, or the many small garbage collections
 * while it loads. A benchmark's runs as a user's does.
 */
const V8_FLAGS = process.env.VITEST ? ["--no-opt", "--no-maglev", "--min-semi-space-size=16"] : [];

/** From Node 22, each process then finds the libraries compiled. */
const CACHE = process.env.VITEST ? { NODE_COMPILE_CACHE: join(ROOT, "node_modules/.cache/tests") } : {};

/** Returns what a Quorum process needs of this machine's environment, which leaves out its keys and proxies. */
export function machineEnv() {
  const { PATH, HOME, XDG_CACHE_HOME, MONGOD_SOURCE, MONGOMS_DOWNLOAD_MIRROR } = process.env;
  return { PATH, HOME, XDG_CACHE_HOME, MONGOD_SOURCE, MONGOMS_DOWNLOAD_MIRROR, ...CACHE };
}

/** The built `quorum` command as its own process, with no settings but those given. */
export function spawnQuorum(args, env, cwd = join(ROOT, "dist")) {
  const child = spawn(process.execPath, [...V8_FLAGS, join(ROOT, "dist/cli.js"), ...args], {
    cwd,
    env: { ...machineEnv(), ...env },
  });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      output[stream] += text;
    });
  }
  child.stdin.on("error", () => {});
  const exited = once(child, "close").then(([code]) => ({ code, ...output }));
  /** Resolves to the HTTP port when the process logs that it is ready. */
  const ready = () =>
    new Promise((resolve, reject) => {
      const look = () => {
        const line = /^.*"Quorum is ready".*\n/m.exec(output.stderr);
        if (!line) return;
        child.stderr.off("data", look);
        resolve(JSON.parse(line[0]).port);
      };
      child.stderr.on("data", look);
      look();
      exited.then(() => reject(new Error(`Quorum ended before it was ready: ${output.stderr}`)));
    });
  return { child, output, exited, ready };
}

export function runQuorum(args, env, input = "", cwd = undefined) {
  const { child, exited } = spawnQuorum(args, env, cwd);
  child.stdin.end(input);
  return exited;
}
