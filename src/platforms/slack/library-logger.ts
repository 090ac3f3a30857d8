import { type Logger as LibraryLogger, LogLevel } from "@slack/web-api";
import type { Logger } from "../../support/logger.js";

const ignore = (): void => {};

/**
 * Adapts Quorum's logger for Slack's libraries. Debug lines, and all arguments other than a leading string,
 * are dropped because they can hold whole payloads.
 */
export function toSlackLibraryLogger(log?: Logger): LibraryLogger {
  const forwardAt =
    (level: "debug" | "warn") =>
    (line: unknown): void => {
      if (typeof line === "string") log?.[level]({ library: "slack" }, line);
    };
  return {
    debug: ignore,
    info: forwardAt("debug"),
    warn: forwardAt("warn"),
    error: forwardAt("warn"),
    getLevel: () => LogLevel.INFO,
    setLevel: ignore,
    setName: ignore,
  };
}
