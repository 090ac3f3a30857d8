import { destination, type LevelWithSilent, type Logger, pino, stdTimeFunctions } from "pino";

export type { Logger };

const JSON_STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/g;
const URI_PASSWORD = /(:\/\/[^\s:/@]*:)[^\s/@]+@/g;

export function hiderOf(secrets: readonly string[]): (text: string) => string {
  // Longest first, or a secret that contains another would be left half visible.
  const longestFirst = secrets.filter(Boolean).sort((a, b) => b.length - a.length);
  return (text) => longestFirst.reduce((result, secret) => result.replaceAll(secret, "[secret]"), text);
}

/** JSON lines on standard error, written synchronously so that a crash loses none. */
export function createLogger(level: LevelWithSilent, secrets: readonly string[]): Logger {
  const hide = hiderOf(secrets);
  const scrub = (text: string): string => hide(text).replace(URI_PASSWORD, "$1[secret]@");
  return pino(
    {
      level,
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: describeError, error: describeError },
      hooks: {
        // String by string, so that the line stays JSON whatever a secret looks like.
        streamWrite: (line) => line.replace(JSON_STRING, (json) => JSON.stringify(scrub(JSON.parse(json)))),
      },
    },
    destination({ fd: 2, sync: true }),
  );
}

/** An error's other fields can carry a whole request body, and so people's messages. */
function describeError(error: unknown): Record<string, unknown> {
  if (typeof error !== "object" || error === null) return { type: typeof error, message: String(error) };
  const { message, code, stack } = error as Record<string, unknown>;
  return { type: error.constructor?.name, message, code, stack };
}
