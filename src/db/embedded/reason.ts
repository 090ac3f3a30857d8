export const LACKS_INSTRUCTIONS = "this processor lacks instructions that MongoDB needs, such as AVX";

/** Why something failed, on one line. For a child process, that is the last thing it complained of. */
export function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const { stderr, signal } = error as { stderr?: string; signal?: string };
  if (signal === "SIGILL") return LACKS_INSTRUCTIONS;
  return stderr?.trim().split("\n").at(-1) || error.message.replace(/\s+/g, " ").trim();
}
