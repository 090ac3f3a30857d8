import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { mongodEnvironment } from "./kernel.js";
import { LACKS_INSTRUCTIONS } from "./reason.js";

export interface MongodProcess {
  /** Rejects with a `MongodExit` if the server ends before it takes connections. */
  ready: Promise<void>;
  exited: Promise<void>;
  stop(): Promise<void>;
}

export class MongodExit extends Error {
  get isFolderInUse(): boolean {
    return this.message.startsWith("DBPathInUse");
  }

  get isPortInUse(): boolean {
    return /address already in use/i.test(this.message);
  }
}

/**
 * Runs between Quorum and mongod, and stops mongod when its own input closes. That happens however Quorum
 * ends, `kill -9` included, and no process is ever signalled by a remembered pid.
 */
const GUARD_SCRIPT = `
const [binary, ...args] = process.argv.slice(1);
const mongod = require("node:child_process").spawn(binary, args, { windowsHide: true });
const stop = () => {
  mongod.kill();
  setTimeout(() => mongod.kill("SIGKILL"), 30000);
};
process.stdin.on("close", stop).resume();
process.on("SIGTERM", stop);
process.stdout.on("error", () => {});
for (const output of [mongod.stdout, mongod.stderr]) output.on("data", (data) => process.stdout.write(data));
mongod.on("error", (error) => console.log(error.message));
mongod.on("close", (code, signal) =>
  process.stdout.write("\\nit ended with " + (signal ?? "exit code " + code) + "\\n", () => process.exit()));
`;

const OPTIONS = [
  "--auth",
  "--bind_ip=127.0.0.1",
  // CVE-2025-14847: older servers leak memory through zlib, before any login.
  "--networkMessageCompressors=disabled",
  "--storageEngine=wiredTiger",
  // By default an empty database keeps three journal files of 100 MB.
  "--wiredTigerEngineConfigString=log=(file_max=10MB,prealloc=false)",
  "--setParameter=diagnosticDataCollectionEnabled=false",
  "--quiet",
];

/** mongod.exe refuses an option about Unix sockets. */
export function socketOptions(): string[] {
  return process.platform === "win32" ? [] : ["--nounixsocket"];
}

export function spawnMongod(binary: string, dbPath: string, port: number): MongodProcess {
  const args = [binary, ...OPTIONS, ...socketOptions(), `--dbpath=${dbPath}`, `--port=${port}`];
  const guard = spawn(process.execPath, ["-e", GUARD_SCRIPT, "--", ...args], {
    // A process group of its own, so that Ctrl-C reaches Quorum alone.
    detached: true,
    windowsHide: true,
    stdio: ["pipe", "pipe", "ignore"],
    env: { ...mongodEnvironment(), NODE_OPTIONS: undefined },
  });
  const exited = new Promise<void>((resolve) => guard.once("close", () => resolve()));

  const ready = new Promise<void>((resolve, reject) => {
    let complaint: string | undefined;
    const lines = createInterface({ input: guard.stdout });
    lines.on("line", (line) => {
      complaint ??= complaintIn(line);
      if (!line.includes('"Waiting for connections"')) return;
      // From here on the log is thrown away: its slow-query lines quote people's messages.
      lines.close();
      guard.stdout.resume();
      resolve();
    });
    guard.once("error", reject);
    guard.once("close", () => reject(new MongodExit(complaint ?? "it ended without saying why")));
  });

  return {
    ready,
    exited,
    stop(): Promise<void> {
      guard.stdin.destroy();
      return exited;
    },
  };
}

/** mongod logs JSON, with a severity in `s`. Anything else comes from the loader or the option parser. */
function complaintIn(line: string): string | undefined {
  try {
    const { s: severity, msg, attr } = JSON.parse(line);
    if (severity !== "E" && severity !== "F") return undefined;
    const details = [attr?.error?.errmsg, attr?.error, attr?.message?.msg, attr?.message, msg];
    return details.find((detail) => typeof detail === "string");
  } catch {
    if (line === "it ended with SIGILL") return LACKS_INSTRUCTIONS;
    return line.trim() || undefined;
  }
}
