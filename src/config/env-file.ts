import { existsSync } from "node:fs";
import { parse } from "dotenv";
import { findNearestNames } from "../support/nearest.js";
import { isSetting, settingsSchema } from "./environment.js";
import { listMcpVariables } from "./mcp-config.js";
import { readTextFile } from "./text-file.js";

/** Matches the settings that are meant for Docker Compose, which reads the same file. */
const COMPOSE_SETTING = /^(MONGO_(PASSWORD|VERSION)$|COMPOSE_)/;
/**
 * The largest edit distance at which a setting's name is suggested. It covers a dropped word, as in
 * OPENAI_KEY.
 */
const MAX_TYPO_DISTANCE = 4;

/**
 * Reads a `.env` file in any encoding, and warns about malformed lines and unknown names. A missing file has
 * no settings.
 */
export function readEnvFile(path: string, warn: (line: string) => void = () => {}): Record<string, string> {
  if (!existsSync(path)) return {};
  const { text, guessedEncoding } = readTextFile(path);
  if (guessedEncoding) warn(`${path} is read as ${guessedEncoding}, which is a guess. Save it as UTF-8.`);
  const settings = parse(text);
  const mcpVariables = listMcpVariables(process.env.MCP_CONFIG || settings.MCP_CONFIG);
  for (const [index, line] of text.split("\n").entries()) {
    const problem = findLineProblem(line, mcpVariables);
    if (problem) warn(`${path}, line ${index + 1}, is ignored: ${problem}`);
  }
  return settings;
}

/** Returns why a line is ignored, if it is. The message never quotes the line, which may hold a key. */
function findLineProblem(line: string, mcpVariables: string[]): string | undefined {
  if (/^\s*(#|$)/.test(line)) return undefined;
  const [name, value] = Object.entries(parse(line))[0] ?? [];
  if (!name) return "write it as NAME=value.";
  if (!value || isSetting(name) || COMPOSE_SETTING.test(name) || mcpVariables.includes(name))
    return undefined;
  const [suggestion] = findNearestNames(name, Object.keys(settingsSchema.shape), MAX_TYPO_DISTANCE);
  return `there is no such setting.${suggestion ? ` Did you mean ${suggestion}?` : ""}`;
}
