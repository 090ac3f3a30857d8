import os from "node:os";

// MongoDB 8's allocator keeps per-CPU caches through the kernel's "rseq", in a way that crashes on Linux
// 6.19 to 7.0.13 (SERVER-121912). Many of its builds refuse every kernel from 6.19 while those caches are on.

export const KERNEL_ADVICE =
  "Run Quorum on Linux before 6.19, or on 7.0.14 or later with glibc 2.35 or later. To stay on this system, back up there and restore into a new DATA_DIR here, which gets MongoDB 7.0.";

function isAtLeast(version: string, minimum: string): boolean {
  return version.localeCompare(minimum, "en", { numeric: true }) >= 0;
}

/** Whether this MongoDB version may crash, or refuse to start, on this machine's kernel and glibc. */
export function isKernelIncompatible(mongoVersion: string): boolean {
  if (process.platform !== "linux" || !isAtLeast(mongoVersion, "8.0")) return false;
  if (!isAtLeast(os.release(), "6.19")) return false;
  if (!isAtLeast(os.release(), "7.0.14")) return true;
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  return !isAtLeast(header.glibcVersionRuntime ?? "0", "2.35");
}

/**
 * Returns the environment for `mongod`, which makes glibc (2.35 or later) register rseq for itself,
 * so that MongoDB's allocator runs without its per-CPU caches.
 */
export function mongodEnvironment(): NodeJS.ProcessEnv {
  const otherTunables = (process.env.GLIBC_TUNABLES ?? "")
    .split(":")
    .filter((tunable) => tunable && !tunable.startsWith("glibc.pthread.rseq="));
  return { ...process.env, GLIBC_TUNABLES: [...otherTunables, "glibc.pthread.rseq=1"].join(":") };
}
