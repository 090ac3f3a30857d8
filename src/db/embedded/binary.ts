import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdir, mkdtemp, rename, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import type { Config } from "../../config/config.js";
import { SetupError } from "../../support/errors.js";
import { releaseSeriesOf } from "../end-of-life.js";
import { MONGOD_DOWNLOADS, type MongodDownload, type Notify } from "./downloads.js";
import { isKernelIncompatible, KERNEL_ADVICE, mongodEnvironment } from "./kernel.js";
import { summarizeError } from "./summarize-error.js";

export interface MongodBinary {
  path: string;
  version: string;
}

interface BinaryRequest {
  source: Config["mongodSource"];
  /** The release series, such as "6.0", that wrote the existing data. No other series may open that data. */
  series?: string;
  notify: Notify;
}

const OLDEST_MAJOR_VERSION = 6;

/** Finds a `mongod` that runs on this machine, and downloads one if necessary. */
export async function resolveMongod({ source, series, notify }: BinaryRequest): Promise<MongodBinary> {
  const seriesToTry = series ? [series] : seriesForNewData();
  const failures: string[] = [];

  const installed = source === "auto" ? await findOnPath(series) : undefined;
  // On a kernel that can crash MongoDB 8, a download of 7.0 is tried first. An installed 8 is the second
  // choice, ahead of any other download.
  const isRisky = installed && !series && isKernelIncompatible(installed.version);
  if (installed && !isRisky) return installed;

  for (const candidateSeries of seriesToTry) {
    for (const download of listDownloads(candidateSeries, source)) {
      try {
        const binary = await downloadAndInspect(download, notify);
        if (candidateSeries !== seriesToTry[0] && failures.length > 0)
          notify(`Using MongoDB ${binary.version} for want of ${seriesToTry[0]} (${failures.join("; ")}).`);
        return binary;
      } catch (error) {
        failures.push(`${download.source}: ${summarizeError(error)}`);
      }
    }
    if (installed) return installed;
  }
  // A build that refuses the kernel fails even `--version`, so it looks as if it were not installed.
  const kernelNote =
    series && isKernelIncompatible(series)
      ? ` MongoDB ${series} may be refusing this kernel. ${KERNEL_ADVICE}`
      : "";
  if (failures.length === 0) {
    throw new SetupError(
      `DATA_DIR was written by MongoDB ${series}, which MONGOD_SOURCE=${source} does not provide here. Use the source that created it, or put a ${series} mongod on the PATH with MONGOD_SOURCE=auto.${kernelNote}`,
    );
  }
  const nextStep = series
    ? `DATA_DIR needs MongoDB ${series}: mend that, or put a ${series} mongod on the PATH with MONGOD_SOURCE=auto.`
    : "Mend that, or set MONGODB_URI to a MongoDB server of your own, such as mongodb://127.0.0.1:27017/quorum.";
  throw new SetupError(
    `MONGOD_SOURCE=${source} gave no working mongod (${failures.join("; ")}). ${nextStep}${kernelNote}`,
  );
}

/**
 * Returns the release series to try for a new database, best first. A database stays on the series that
 * created it, so the old 6.0 comes last even if its binary is already downloaded.
 */
function seriesForNewData(): string[] {
  return isKernelIncompatible("8.0") ? ["7.0", "8.0", "6.0"] : ["8.0", "6.0"];
}

function listDownloads(series: string, source: Config["mongodSource"]): MongodDownload[] {
  return (
    MONGOD_DOWNLOADS.filter((download) => releaseSeriesOf(download.version) === series)
      .filter((download) => source === "auto" || source === download.source)
      // A cached binary goes first, so that no start waits for a download that failed before.
      .sort((a, b) => Number(existsSync(cachePath(b))) - Number(existsSync(cachePath(a))))
  );
}

async function downloadAndInspect(download: MongodDownload, notify: Notify): Promise<MongodBinary> {
  const path = await ensureCached(download, notify);
  return inspectBinary(join(path, download.binaryInside ?? "")).catch((error: unknown) => {
    throw new Error(`${summarizeError(error)} (delete ${path} to download it again)`);
  });
}

async function findOnPath(series: string | undefined): Promise<MongodBinary | undefined> {
  const isSuitable = ({ version }: MongodBinary): boolean =>
    series ? releaseSeriesOf(version) === series : Number.parseInt(version, 10) >= OLDEST_MAJOR_VERSION;
  const name = process.platform === "win32" ? "mongod.exe" : "mongod";
  const folders = (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  for (const path of folders.map((folder) => join(folder, name)).filter(existsSync)) {
    const binary = await inspectBinary(path).catch(() => undefined);
    if (binary && isSuitable(binary)) return binary;
  }
  return undefined;
}

/**
 * Runs the binary to read its version, which also shows whether it works with this processor and these system
 * libraries.
 */
async function inspectBinary(path: string): Promise<MongodBinary> {
  const { stdout } = await promisify(execFile)(path, ["--version"], { env: mongodEnvironment() });
  const version = /db version v(\d+\.\d+\.\d+)/.exec(stdout)?.[1];
  if (!version) throw new Error(`${path} is not a mongod`);
  return { path, version };
}

function cacheFolder(): string {
  return join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "quorum");
}

function cachePath({ source, version, binaryInside }: MongodDownload): string {
  if (binaryInside) return join(cacheFolder(), `${source}-${version}-${process.arch}`);
  return join(
    cacheFolder(),
    `mongod-${version}-${process.arch}${process.platform === "win32" ? ".exe" : ""}`,
  );
}

/**
 * Downloads into the cache if necessary, and returns the cached path. The download is moved into place by one
 * rename, so neither a parallel nor an interrupted start sees half of it.
 */
async function ensureCached(download: MongodDownload, notify: Notify): Promise<string> {
  const path = cachePath(download);
  if (existsSync(path)) return path;
  await mkdir(cacheFolder(), { recursive: true });
  const scratch = await mkdtemp(join(cacheFolder(), "download-"));
  try {
    notify(`Downloading MongoDB ${download.version} (${download.source}) to ${cacheFolder()}, once only…`);
    const fetched = join(scratch, "mongod");
    await download.saveAs(fetched, notify);
    await rename(fetched, path).catch((error: unknown) => {
      // Renaming a folder fails if a parallel start has just put its own download there, which serves as
      // well.
      if (!existsSync(path)) throw error;
    });
    return path;
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}
