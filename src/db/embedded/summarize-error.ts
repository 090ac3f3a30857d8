export const UNSUPPORTED_CPU_REASON = "this processor lacks instructions that MongoDB needs, such as AVX";

/**
 * Describes an error in one line. For a failed child process, that is the last line of its standard error.
 */
export function summarizeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const { stderr, signal } = error as { stderr?: string; signal?: string };
  if (signal === "SIGILL") return UNSUPPORTED_CPU_REASON;
  return stderr?.trim().split("\n").at(-1) || error.message.replace(/\s+/g, " ").trim();
}
